"""The guide to an official VaR is followed as it is written."""

import re
import shlex
from pathlib import Path

from tests.helpers import ROOT
from tests.official.test_crash import DESKS

GUIDE = (ROOT / "docs" / "official-guide.md").read_text(encoding="utf-8")


def test_its_steps_lead_to_a_morning_message_and_a_signed_report(cli, mailbox, monkeypatch):
    monkeypatch.setenv("MAIL_URL", mailbox.url)
    DESKS["Krone desk"][:"2020-04-30"].to_csv("desk.csv")
    (config,) = re.findall(r"```toml\n(.*?)```", GUIDE, re.DOTALL)
    Path("monitor.toml").write_text(config)
    for line in "".join(re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL)).splitlines():
        ran = cli(*shlex.split(line)[1:])
        assert ran.status == 0, (line, ran.err)
    assert "Head of risk" in ran.out
    assert sum(mail["subject"].startswith("VaR on ") for mail in mailbox.messages) == 1
