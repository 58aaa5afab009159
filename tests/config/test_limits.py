import os
import threading
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from monitor.config import limits
from monitor.config.load import has_changed, load_config
from monitor.errors import ConfigError
from tests.helpers import instrument

DEEP = "nested over 20 deep"
BEYOND = {
    "lists": ("\na = " + "[" * 2000 + "]" * 2000, f"line 2: .*{DEEP}"),
    "inline tables": ("a = " + "{a = " * 2000 + "1" + "}" * 2000, DEEP),
    "a dotted key": ("a" + ".a" * 100_000 + " = 1", DEEP),
    "a quoted dotted key": ("a" + " . 'a'" * 100_000 + " = 1", DEEP),
    "a header": ("[a" + ".a" * 100_000 + "]", DEEP),
    "dots and brackets together": ("a = " + ("{a" + ".a" * 18 + " = ") * 19 + "1" + "}" * 19, DEEP),
    "after text that ends in quotes": ('a = ["""x"""", ' + "[" * 2000, DEEP),
    "an integer": ("a = " + "9" * 5000, "at most 200 characters"),
    "a hexadecimal one": ("a = 0x" + "f" * 5000, "at most 200 characters"),
    "tables": (("[[a" + ".a" * 18 + "]]\n") * 16_000, "at most 300,000 tables"),
    "size": ("#" * 10_000_001, "at most 10 MB"),
    "text that is never closed": ('a = """' + '\\"""' * 100_000, "not valid TOML"),
}


def load(text):
    Path("monitor.toml").write_text(text)
    return load_config()


@pytest.mark.parametrize(("text", "message"), BEYOND.values(), ids=BEYOND)
def test_a_config_beyond_a_limit_is_refused(text, message):
    with pytest.raises(ConfigError, match=message):
        load(text)


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_text_and_comments_do_not_count(quote):
    noise = "[{." * 50 + "9" * 300
    exclusion = f"exclude = [{{ date = 2020-01-02, reason = {quote}{noise}{quote} }}] # {noise}"
    assert load(instrument("A", more=exclusion)).instruments[0].exclude[0].reason == noise


def test_ten_thousand_instruments_load():
    more = f'position = 1.5e6\ntags = ["equity", "europe"]\n# {"a note " * 50}'
    assert len(load("".join(instrument(f"S{i}", more=more) for i in range(10_000))).instruments) == 10_000


def test_a_pipe_is_read_but_not_waited_for_without_end(monkeypatch):
    os.mkfifo(pipe := Path("pipe"))
    threading.Thread(target=pipe.write_text, args=[instrument("A")], daemon=True).start()
    assert load_config(pipe).instruments[0].name == "A"
    monkeypatch.setattr(limits, "PIPE_SECONDS", 0.05)
    with pytest.raises(ConfigError, match="a pipe or a device"):
        load_config(pipe)


def test_an_endless_device_and_a_folder_are_refused():
    with pytest.raises(ConfigError, match="at most 10 MB"):
        load_config(Path("/dev/zero"))
    with pytest.raises(ConfigError, match="cannot be read"):
        load_config(Path())


def test_a_file_that_breaks_the_parser_has_not_changed(monkeypatch):
    def fail(text):
        raise MemoryError

    file = load(instrument("A")).file
    monkeypatch.setattr("tomllib.loads", fail)
    with capture_logs() as logs:
        assert not has_changed(file)
    assert "MemoryError" in logs[0]["cause"]
