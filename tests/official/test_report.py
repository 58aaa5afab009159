"""The report of a quarter, and its signature."""

import hashlib
import html
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ecb_rates
from tests.official.firm import changed, day, entry, figures, heard, hook, limit, run, with_losses

FRAME = with_losses(figures(330), (100, 200, 260, 261, 324, 325), (262,))  # the quarter has days 261 to 324


def text_of(path):
    return html.unescape(
        " ".join(re.sub(r"<(script|style).*?</\1>|<[^>]+>", " ", Path(path).read_text(), flags=re.S).split())
    )


@pytest.fixture
def written(home, cli, server):
    home.configure(entry(more='regime = "basel"\nwindow = 250', limits=limit("max = 100.8")), hook(server))
    run(home, FRAME)
    cli("exceptions", "Desk", "--explain", day(FRAME, 324), "--cause=market", "--reason=rates jumped")
    assert cli("report", "--quarter=2022Q1").status == 0
    return Path("report.html")


def test_it_goes_by_the_day_of_the_loss_and_puts_the_official_var_first(written):
    text = text_of(written)
    assert (day(FRAME, 261), day(FRAME, 324)) == ("2022-01-03", "2022-03-31")
    assert (
        "Basel, up to 2022-03-31: amber, with 5 exceptions in 250 days (5 hypothetical, 1 actual), addend 0.40"
        in text
    )
    parts = [
        "The official VaR: reported:house",
        "Market: rates jumped",
        "Highest use",
        "Restatements",
        "Changes of model and settings",
        "Evidence on normality",
    ]
    assert sorted(parts, key=text.index) == parts
    exceptions = text[text.index("Flags Explanation") : text.index("Highest use")].partition(
        "These are of the other"
    )[0]
    assert re.findall(r"(\S+) reported:house", exceptions) == [
        day(FRAME, number) for number in (261, 262, 324)
    ]


def test_a_signed_report_can_be_had_again_and_a_later_restatement_is_pointed_out(
    home, written, cli, server, serve
):
    content = written.read_bytes()
    digest = hashlib.sha256(content).hexdigest()
    signing = [sys.executable, "-m", "monitor", "report", "--sign", written, "--by=Head of risk"]
    assert digest in subprocess.run(signing, capture_output=True, text=True, check=True).stdout
    line = cli("model", "log", "--format=json").json[-1]
    assert (line["who"], line["action"], digest in line["subject"]) == ("Head of risk", "sign", True)
    run(home, changed(FRAME, 327, "VaR", 105))
    assert cli("report", "--signed", "--format=json").json[0]["restated"] == []

    run(home, changed(FRAME, 324, "VaR", 105))
    fetched = cli("report", "--fetch", digest[:8], "-o", "again.html")
    assert Path("again.html").read_bytes() == serve(home).get(f"/api/v1/reports/{digest}").content == content
    assert 'restated since: Desk: the reported VaR "house" and the exceptions of 2022-03-31' in fetched.err
    assert heard(server, "day.restated", "signed_reports") == [([],), ([digest],)]
    cli("report", "--quarter=2022Q1")
    assert "Its period has been restated since." in text_of(written)


@pytest.mark.parametrize("change", ["edited", "restated", "explained", "another file"])
def test_only_what_the_record_says_can_be_signed(home, written, cli, change):
    if change == "restated":
        run(home, changed(FRAME, 324, "VaR", 105))
    elif change == "explained":
        cli("exceptions", "Desk", "--explain", day(FRAME, 261), "--reason=later")
    else:
        written.write_text(
            written.read_text().replace("rates jumped", "all is well") if change == "edited" else "<p>"
        )
    ran = cli("report", "--sign", written)
    assert ran.status == 2
    assert ("is no report" if change == "another file" else "no longer agrees with the record") in ran.err
    assert cli("report", "--signed", "--format=json").json == []


def test_a_period_that_is_not_over_says_so_and_cannot_be_signed(written, cli):
    cli("report", "--quarter=2022Q2")
    assert f"Its figures end on {day(FRAME, 330)}, before the period does." in text_of(written)
    assert "the period is not over for Desk" in cli("report", "--sign", written).err


@pytest.mark.parametrize("deed", ["explained", "forgotten"])
def test_what_people_change_in_a_signed_period_is_pointed_out(written, cli, deed):
    assert cli("report", "--sign", written).status == 0
    if deed == "explained":
        cli("exceptions", "Desk", "--explain", day(FRAME, 324), "--reason=on second thoughts")
    else:
        cli("instrument", "forget", "Desk", "--reason=start again", "--yes")
    (said,) = cli("report", "--signed", "--format=json").json[0]["restated"]
    assert said.startswith("Desk: the explanation of" if deed == "explained" else "Desk: the data, from")


def test_it_describes_the_model_that_was_in_use(home, cli):
    home.configure(home.file("A", ecb_rates("USD", "2018", "2020"), 'var_model = "ensemble"'))
    home.run()
    cli("report", "--quarter=2020q4")
    text = text_of("report.html")
    assert "ensemble : the average of sixteen fixed volatility filters" in text
    assert "fixed to ensemble" in text
    assert "filtered historical simulation" not in text
