"""A firm's own VaR, backtested from a file or from Python with no set-up."""

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.helpers import garch

PNL = 1e5 * garch(800, dof=4)
COMPUTED = -PNL.rolling(100).quantile(0.01)
DESK = (
    pd.DataFrame({"P&L": PNL, "VaR": COMPUTED.shift(), "ES": 1.2 * COMPUTED.shift()})
    .dropna()
    .rename_axis("Date")
)
EXCEPTIONS = int((-DESK["P&L"] > DESK.VaR).sum())


@pytest.fixture
def of_file(cli):
    def run(frame, *more, dated=("--dated", "covered")):
        frame.to_csv("desk.csv")
        return cli("backtest", "--file", "desk.csv", "--pnl", "P&L", "--var", "VaR", *dated, *more)

    return run


def test_the_given_var_comes_first_from_its_first_day_and_our_models_stand_beside_it(of_file):
    rows = of_file(DESK, "--es", "ES", "--format", "json").json
    assert [row["model"] for row in rows] == ["reported:VaR", "active", "ensemble", "fhs", "normal"]
    assert (rows[0]["days"], rows[0]["exceptions"], rows[0]["compared_by"]) == (700, EXCEPTIONS, "fz0_loss")
    ours = monitor.rolling(DESK["P&L"]).var_99_fhs
    assert (rows[3]["days"], rows[3]["exceptions"]) == (
        len(ours) - 1,
        (-DESK["P&L"].shift(-1)[ours.index] > ours).sum(),
    )
    frame = monitor.backtest(DESK["P&L"], DESK.VaR, DESK.ES, dated="covered")
    assert list(frame) == list(rows[0])
    for key in ("model", "exceptions", "verdict", "fz0_loss", "dq"):
        assert list(frame[key]) == pytest.approx([row[key] for row in rows])
    assert [str(own["fired_on"]) for own in frame.coverage_alerts[0]] == [
        own["fired_on"] for own in rows[0]["coverage_alerts"]
    ]


def test_either_sign_either_dating_and_any_order_give_the_same_row(of_file):
    usual = of_file(DESK[:300], "--format", "json").json
    assert len(usual) == 1
    assert of_file(DESK[:300].assign(VaR=-DESK.VaR)[::-1], "--format", "json").json == usual
    computed = pd.DataFrame({"P&L": PNL, "VaR": COMPUTED}).dropna().rename_axis("Date")[:301]
    assert of_file(computed, "--format", "json", dated=("--dated", "computed")).json == usual


def test_the_dating_is_never_guessed_and_mixed_signs_are_refused(of_file):
    ran = of_file(DESK, dated=())
    assert (ran.status, "--dated is missing" in ran.err) == (2, True)
    with pytest.raises(monitor.InputError, match="never guessed"):
        monitor.backtest(DESK["P&L"], DESK.VaR)
    ran = of_file(DESK.assign(VaR=DESK.VaR.mask(DESK.index == "2016-03-01", -5.0)))
    assert ran.status == 2
    assert "mixed signs: 1 of 700 values are negative, the first on 2016-03-01" in ran.err


@pytest.mark.parametrize(("factor", "scale"), [(1e-3, "1000"), (100, "0.01")])
def test_a_var_in_other_units_is_pointed_out_with_the_scale_that_mends_it(of_file, factor, scale):
    scaled = DESK[:300].assign(VaR=factor * DESK.VaR)
    assert f"set scale, perhaps to {scale} times" in of_file(scaled).out
    assert "does not fit" in of_file(scaled, "--format", "json").err
    assert "does not fit" not in of_file(scaled, "--scale", scale).out
    with pytest.warns(UserWarning, match="does not fit"):
        monitor.backtest(scaled["P&L"], scaled.VaR, dated="covered")


@pytest.mark.parametrize(("dated", "lacking"), [("covered", 20), ("computed", 21)])
def test_days_that_lack_a_figure_are_listed_and_can_count_as_exceptions(of_file, dated, lacking):
    frame = DESK[:100].assign(VaR=1e6)
    frame.iloc[10, 0] = frame.iloc[20, 1] = frame.iloc[99, 0] = np.nan  # the last P&L is not due yet
    days, dating = frame.index.astype(str), ("--dated", dated)
    (row,) = of_file(frame, "--format", "json", dated=dating).json
    assert (row["missing_pnl"], row["missing_var"], row["exceptions"]) == ([days[10]], [days[lacking]], 0)
    (counting,) = of_file(frame, "--format", "json", "--count-missing", dated=dating).json
    assert (counting["days"], counting["exceptions"]) == (row["days"] + 2, 2)
    assert f"has no P&L for 1 day: {days[10]}" in of_file(frame, dated=dating).out


def test_a_var_beside_simple_returns_is_of_those_returns(of_file):
    frame = DESK[:100].assign(**{"P&L": np.tile([0.01, -0.01, -0.03, 0.02], 25), "VaR": 0.03})
    (row,) = of_file(frame, "--kind", "simple_return", "--units", "fraction", "--format", "json").json
    assert (row["exceptions"], row["warning"]) == (0, None)


def test_the_last_line_is_the_verdict(of_file):
    assert (
        of_file(DESK[:450].assign(VaR=DESK.VaR / 2))
        .out.splitlines()[-1]
        .startswith('The reported 99% VaR "VaR" is too low')
    )


def test_values_without_dates_are_paired_by_place():
    pnl = DESK["P&L"].to_numpy()[:300].copy()
    pnl[200:204], pnl[5] = -1e7, np.nan
    row = monitor.backtest(pnl, [5e5] * 300, dated="covered").iloc[0]
    assert (row.missing_pnl, row.coverage_alerts[0]["fired_on"]) == ([5], 202)
    for var, text in (
        ([1.0], "same length"),
        (DESK.VaR[:300], "indexed by date"),
        (["a"] * 300, "var must be numbers"),
    ):
        with pytest.raises(monitor.InputError, match=text):
            monitor.backtest(pnl, var, dated="covered")
    with pytest.raises(monitor.InputError, match="no day has both"):
        monitor.backtest(DESK["P&L"][:50], DESK.VaR[60:], dated="covered")


@pytest.mark.parametrize("arguments", [[], ["A", "--file=a.csv"], ["A", "--dated=covered"], ["--file=a.csv"]])
def test_a_name_and_a_file_do_not_mix(cli, arguments):
    ran = cli("backtest", *arguments)
    assert (ran.status, "--file" in ran.err) == (2, True)
