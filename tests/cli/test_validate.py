import math

import pytest
from arch.data import nasdaq, sp500, wti

from monitor.service.validation import paper
from monitor.service.validation.study import Finding
from tests.helpers import ECB, public_data, write_prices


def test_the_quick_run_misses_nothing(cli):
    ran = cli("validate", "--quick", "--format", "json")
    assert (ran.status, [row for row in ran.json if row["verdict"] == "MISS"]) == (0, [])
    assert {row["study"] for row in ran.json} == {
        "table1",
        "table2",
        "table3",
        "drift",
        "size",
        "theorem",
        "rules",
        "coverage",
        "ensemble",
        "exceptions",
        "verdict",
        "attention",
        "holdings",
    }
    assert [row["case"] for row in ran.json if row["note"] == "a misprint"] == ["r = 10 at 20%"]


def test_table_4_and_coverage_on_all_real_series_at_hand(cli, tmp_path):
    prices = {
        "sp500": sp500.load()["Adj Close"],
        "nasdaq": nasdaq.load()["Adj Close"],
        "wti": wti.load().iloc[:, 0].dropna(),
    }
    series = [f"--series={write_prices(tmp_path / f'{name}.csv', values)}" for name, values in prices.items()]
    rows = cli(
        "validate",
        "--only=table4",
        "--only=coverage",
        "--hsi",
        public_data("hsi.csv"),
        *series,
        "--format=json",
    ).json
    assert {row["verdict"] for row in rows if row["study"] == "table4"} == {"ok"}
    rates = {row["case"].rpartition(": ")[2]: row["measured"] for row in rows if row["study"] == "coverage"}
    assert 0.85 <= rates["active"] <= 1.2 < rates["always normal"]


def test_a_miss_exits_1(cli, monkeypatch):
    monkeypatch.setattr(paper, "TABLE_3", {"t5": (paper.TABLE_3["t5"][0], paper.TABLE_3["normal"][1])})
    ran = cli("validate", "--quick", "--only", "table3")
    assert (ran.status, "MISS" in ran.out) == (1, True)
    assert [line for line in ran.out.splitlines() if line.endswith(" ")] == []


def test_the_rules_are_those_of_the_config(cli, home):
    home.configure("[var]\nswitch_on = []")
    ran = cli("validate", "--quick", "--only", "coverage", "--format", "json")
    rates = {row["case"].rpartition(": ")[2]: row["measured"] for row in ran.json}
    assert rates["active"] == rates["always normal"]


@pytest.mark.parametrize(
    ("measured", "verdict"), [(5.0, "ok"), (6.2, "unclear"), (6.4, "MISS"), (math.nan, "MISS")]
)
def test_verdicts(measured, verdict):
    assert Finding("case", measured, 0.1, 5.0, (4.0, 6.0)).verdict == verdict


def test_simulated_critical_values_follow_their_seed(cli):
    arguments = [
        "critical-values",
        "--simulate",
        "--null=student_t",
        "--dof=7",
        "--r=12",
        "--level=0.07",
        "--draws=500",
    ]
    first, again, other = (cli(*arguments, "--seed", seed, "--format=json").json for seed in (1, 1, 2))
    assert first == again
    assert first[0]["value"] != other[0]["value"]
    assert "raise draws" in cli(*arguments, "--level=0.001").err


def test_check_prints_a_fit_summary_and_explains_a_rejection(cli):
    out = cli("check", ECB, "--column", "CHF", "--end", "2015-01-15").out
    parts = ("REJECTED", "SE sandwich", "QM(12)", "AIC", "fourth-moment", "Other nulls", "2015-01-15 (z =")
    assert [part for part in parts if part not in out] == []
