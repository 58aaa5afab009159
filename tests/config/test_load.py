import re
from pathlib import Path

import pytest

from monitor.config.load import load_config
from monitor.errors import ConfigError
from monitor.service.specification import specify
from tests.helpers import ROOT, instrument, webhook


def load(text, **options):
    path = Path("desk/monitor.toml")
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_config(path, **options)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[model]\nsignificanse = 0.05", 'model: unknown key "significanse"; did you mean "significance"?'),
        ("[shedule]", 'unknown key "shedule"; did you mean "schedule"?'),
        (
            instrument("A", more="windw = '1y'"),
            'instruments["A"]: unknown key "windw"; did you mean "window"?',
        ),
        ("[model]\nsignificance = 5", "model.significance: this should be less than or equal to 0.5"),
        ("[model]\nwindow = 'two years'", 'model.window: give years or months, as in "2y"'),
        ("[model]\nwindow = 100", "a window of 100 returns is too short"),
        ("[model]\ncritical_values = 'paper'", "set intercept = false"),
        ("[model]\nintercept = 'maybe'", "model.intercept: this should be true or false"),
        ("[var]\nfallback = 'fsh'", 'var.fallback: "fsh" is not allowed here; did you mean "fhs"?'),
        ("[var]\nlevels = [99]", "var.levels[1]: this should be less than 1"),
        ("[var]\nlevels = []", "var.levels: this list is empty"),
        ("[var]\nfallback = 'normal'" + instrument("A"), "choose another fallback"),
        ("[schedule]\ncron = '61 * * * *'", 'schedule.cron: "61 * * * *": bad minute'),
        ("[schedule]\ncron = '0 0 31 2 *'", "schedule.cron"),
        ("[schedule]\nevery = 15", 'schedule.every: give a length of time such as "30s"'),
        ("[schedule]\nevery = '1h'\ncron = '0 * * * *'", "keep one"),
        ("[schedule]\ntimezone = 'America/NewYork'", 'did you mean "America/New_York"?'),
        ("[[instruments]]\nname = 'A'", 'instruments["A"].source: this key is missing'),
        ("[instruments]\nname = 'A'", "instruments: this should be a list"),
        (instrument("A") * 2, 'the name "A" is used 2 times'),
        (instrument("A").replace("path", "pth"), 'source: unknown key "pth"; did you mean "path"?'),
        (webhook("x").replace('"webhook"', '"webhok"'), 'unknown type "webhok"; did you mean "webhook"?'),
        (
            webhook("${NOT_SET_ANYWHERE}"),
            "channels[1].url: the environment variable NOT_SET_ANYWHERE is not set",
        ),
        ("database = 'monitor.db'", 'database: give "sqlite:///monitor.db"'),
        ("[model]\nwindow = 2y", "line 2"),
        (b"# caf\xe9\n", "line 1: this is not UTF-8"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_mend(text, expected):
    with pytest.raises(ConfigError) as caught:
        load(text)
    assert str(caught.value).startswith("desk/monitor.toml")
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        webhook("htp://host/s3cret"),
        "database = 'mysql://me:s3cret@host/db'",
        webhook("x").replace('url = "x"', 'uri = "https://h/s3cret"'),
    ],
)
def test_a_mistake_never_quotes_a_secret(text):
    with pytest.raises(ConfigError) as caught:
        load(text)
    assert "s3cret" not in str(caught.value)


def test_relative_paths_start_at_the_file():
    config = load(instrument("A", "data/a.csv"))
    assert config.instruments[0].source.path == str(Path("desk/data/a.csv").absolute())
    assert config.database.get_secret_value() == f"sqlite:///{Path('desk/monitor.db').absolute()}"


def test_variables_come_from_the_environment_and_only_senders_need_the_channels(monkeypatch):
    text = webhook("https://example.test/${HOOK}") + instrument("$${literal}")
    assert load(text, pulling=False, sending=False).instruments[0].name == "${literal}"
    monkeypatch.setenv("HOOK", "abc")
    assert load(text).channels[-1].url.get_secret_value() == "https://example.test/abc"


@pytest.mark.parametrize(
    "override", ["window = 300", "model = { window = 300 }", "[instruments.model]\nwindow = 300"]
)
def test_an_instrument_overrides_one_key_and_inherits_the_rest(override):
    own, other = load(
        "[model]\nsignificance = 0.01" + instrument("A", more=override) + instrument("B")
    ).instruments
    assert (own.model.window, own.model.significance) == (300, 0.01)
    assert (other.model.window, other.model.significance) == ("2y", 0.01)


@pytest.mark.parametrize("source", ['"a.csv"', '{ path = "a.csv" }', '{ type = "file", path = "a.csv" }'])
def test_changes_may_stand_beside_a_source_however_that_is_written(source):
    (entry,) = load(f'[[instruments]]\nname = "A"\nsource = {source}\nchanges = "absolute"').instruments
    assert (entry.source.changes, entry.source.path) == ("absolute", str(Path("desk/a.csv").absolute()))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(encoding):
    assert load(instrument("Zürich").replace("\n", "\r\n").encode(encoding)).instruments[0].name == "Zürich"


def test_spelling_out_a_default_is_no_change_of_specification():
    template = (ROOT / "monitor/config/template.toml").read_text()
    template = re.sub(r"(?m)^(fallback|switch_on|enabled) = .*", "", template)  # where it is not the default
    texts = ["", template, "[var]\nlevels = [0.95, 0.99, 0.975]", "[model]\nsignificance = 0.01"]
    bare, spelt, reordered, other = (
        specify(load(text + instrument("A")).instruments[0].method)[0] for text in texts
    )
    assert bare == spelt == reordered != other
