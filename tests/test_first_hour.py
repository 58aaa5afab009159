"""The first-hour guide is followed step by step, up to the alert in the mailbox."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from monitor.config.load import load_config
from tests.helpers import ROOT, crashing, ecb_rates, free_port, public_data, wait_for, write_prices

GUIDE = (ROOT / "docs" / "first-hour.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", GUIDE, re.MULTILINE | re.DOTALL)
INSTALLING = {"python3", ".", "pip"}


def edit_config(block):
    """A table is added at the end. A single key replaces the line that sets it."""
    path = Path("monitor.toml")
    text = path.read_text(encoding="utf-8")
    if block.startswith("["):
        text += f"\n{block}"
    else:
        text, count = re.subn(rf"^{block.split()[0]} = .*\n", block, text, flags=re.MULTILINE)
        assert count == 1, block
    path.write_text(text, encoding="utf-8")


@pytest.fixture
def follow(cli, mailbox, monkeypatch):
    """Does the steps between installing and starting the daemon. Gives the lines that were printed or mailed."""

    def run(arguments, as_of):
        if arguments[:2] == ["alerts", "ack"]:
            arguments[2] = cli("alerts", "list", "--firing", "--format=json").json[0]["id"]
        if arguments[0] == "run" and as_of:
            arguments += ["--as-of", as_of]
        ran = cli(*arguments)
        assert ran.status == 0, (arguments, ran.err)
        return ran.out

    def steps(as_of=None):
        printed = []
        for language, block in BLOCKS:
            if language == "toml":
                edit_config(block)
            for program, *arguments in map(shlex.split, block.splitlines() if language == "sh" else ()):
                if program == "export":
                    name, value = arguments[0].split("=", 1)
                    monkeypatch.setenv(name, value.replace(":8025", f":{mailbox.port}"))
                    load_config()  # so the URL for a real server is checked too, though nothing is sent to it
                elif program not in INSTALLING and arguments != ["run"]:
                    assert program == "garch-monitor"
                    printed.append(run(arguments, as_of))
        return "\n".join([*printed, *(mail.get_content() for mail in mailbox.messages)]).splitlines()

    return steps


def test_the_steps_lead_to_one_alert_mail_and_a_running_daemon(follow, cli, mailbox, start):
    write_prices(Path("spx.csv"), crashing())
    follow()
    test, alert = mailbox.messages
    assert "a test message" in test["Subject"]
    assert alert["To"] == "me@example.com"
    assert "spx: normality" in alert.get_content()
    assert "VaR model: normal -> ensemble." in alert.get_content()
    assert "the data is late" not in alert.get_content()
    assert cli("alerts", "list", "--firing", "--format=json").json[0]["acknowledged_by"]

    edit_config(f"port = {free_port()}\n")
    daemon = start("run")
    wait_for(lambda: "next_cycle" in Path("daemon.log").read_text())
    daemon.terminate()
    assert daemon.wait(60) == 0
    assert len(mailbox.messages) == 2


def test_a_file_with_nothing_firing_gives_an_alert_as_of_a_past_date(
    follow, cli, mailbox, monkeypatch, tmp_path
):
    prices = write_prices(tmp_path / "spx.csv", ecb_rates("USD", "2014", "2019-08"))
    cli("init", prices)
    edit_config("late_after = false\n")
    cli("run", "--once")
    assert cli("alerts", "list", "--firing", "--format=json").json == []
    fired_on = cli("alerts", "list", "--format=json").json[-1]["fired_on"]

    (tmp_path / "new").mkdir()
    monkeypatch.chdir(tmp_path / "new")
    shutil.copy(prices, "spx.csv")
    follow(as_of=fired_on)
    assert fired_on in mailbox.messages[1].get_content()


def test_the_quoted_output_is_that_of_the_real_download(follow):
    shutil.copy(public_data("exports/investing_en_spx.csv"), "spx.csv")
    seen = [line.rstrip() for line in follow()]
    quoted = [line for language, block in BLOCKS if language == "text" for line in block.splitlines()]
    assert [line for line in quoted if line not in seen] == []
