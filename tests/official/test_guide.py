"""The guides to a desk, its bad morning and its quarter are followed in turn, as they are written."""

import re
import shlex
from pathlib import Path

from tests.desk import Desk
from tests.helpers import ROOT
from tests.official.firm import evening
from tests.official.test_crash import DESKS

FIGURES = DESKS["Krone desk"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_steps_lead_to_the_quoted_message_and_to_a_signed_report(cli, mailbox, monkeypatch, tmp_path):
    monkeypatch.setenv("MAIL_URL", mailbox.url)
    desk = Desk(tmp_path)
    stand_ins = {
        "d9b0d1530233": lambda: cli("alerts", "list", "--firing", "--format=json").json[0]["id"],
        "3f2a9c41d07e": lambda: cli("report", "--signed", "--format=json").json[0]["digest"][:12],
    }

    def follow(page):
        for line in "".join(blocks(page, "sh")).splitlines():
            ran = cli(*(stand_ins[word]() if word in stand_ins else word for word in shlex.split(line)[1:]))
            assert ran.status == 0, (line, ran.err)

    (config,) = blocks("docs/official-guide.md", "toml")
    Path("monitor.toml").write_text(config)
    for day in FIGURES["2020-02-28":"2020-03-19"].index:
        FIGURES[:day].to_csv("desk.csv")
        desk.run(clock=lambda day=day: evening(day))
    (mail,) = (mail for mail in mailbox.messages if mail["subject"].startswith("VaR on 2020-03-19"))
    message = [mail["subject"], *mail.get_body(["plain"]).get_content().splitlines()]
    for page in "README.md", "docs/morning-guide.md":
        assert [line for line in blocks(page, "text")[0].splitlines() if line not in message] == []
    follow("docs/official-guide.md")
    follow("docs/morning-guide.md")
    FIGURES[:"2020-04-30"].to_csv("desk.csv")
    assert cli("run", "--once").status == 0
    follow("docs/report-guide.md")
    assert Path("signed.html").read_bytes() == Path("report.html").read_bytes()
