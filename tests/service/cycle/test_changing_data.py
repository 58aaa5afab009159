"""Data that changes or is wrong."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.helpers import garch, prices_of

PRICES = prices_of(garch(545)).round(2)
DAY = PRICES.index[-15]


@pytest.mark.parametrize("factor", [1 / 4, 10, 0.9993])
@pytest.mark.parametrize("kept", [len(PRICES), 30, 6])
def test_a_split_or_dividend_between_two_pulls_changes_no_result(desk, factor, kept):
    desk.configure(desk.file("A", PRICES[:-5]))
    desk.run()
    before = desk.history()
    desk.file("A", (PRICES * factor).round(2)[-kept:])
    assert desk.run().results == 5
    assert desk.history()[:-5] == before
    assert desk.sql("SELECT count(*) FROM revisions") == [(0,)]
    # The new days' prices are rounded to cents after the split.
    expected = 100 * np.log(PRICES).diff()[-5:]
    assert [row["last_return"] for row in desk.history()[-5:]] == pytest.approx(expected.tolist(), abs=0.1)


@pytest.mark.parametrize(
    ("first", "second", "changes"),
    [
        (PRICES, PRICES.mask(PRICES.index == DAY, PRICES + 0.01), ["revised", "revised"]),
        (PRICES.drop(DAY), PRICES, ["late", "revised"]),
        (PRICES, PRICES.drop(DAY), ["withdrawn", "revised"]),
    ],
)
@pytest.mark.parametrize("window", ["2y", 500])
def test_a_cycle_adds_corrected_results_and_every_results_inputs_can_be_recovered(
    desk, first, second, changes, window
):
    desk.configure(f'[model]\nwindow = "{window}"', desk.file("A", first))
    desk.run()
    published, alerts, history = desk.history(), desk.alerts(), monitor.History(desk.url)
    desk.file("A", second)
    assert desk.run().results == 14 + (changes[0] != "withdrawn")
    revisions = history.revisions("A")
    assert revisions.change.tolist() == changes
    assert revisions.loc[0, ["old_value", "new_value"]].fillna(0).tolist() == [
        first.get(DAY, 0),
        second.get(DAY, 0),
    ]

    assert desk.run(notify=False).results == 0
    assert [row for row in desk.history(editions="published") if row["data_version"] == 0] == published
    assert desk.alerts() == alerts
    fresh = monitor.rolling(monitor.read_returns(desk.folder / "A.csv"), window)
    assert history.results("A").kn[fresh.index].tolist() == fresh.kn.tolist()
    every = desk.history(editions="all", start=DAY.date())
    for row in [row for row in every if row["status"] != "withdrawn"][:5]:
        assert monitor.check(history.inputs("A", row["as_of"], row["edition"])).kn == row["kn"]


def test_a_loss_after_a_withdrawn_day_counts_once(desk):
    crashed = PRICES.mask(PRICES.index > DAY, 0.8 * PRICES)
    for prices in (crashed, crashed.drop(DAY)):
        desk.configure(desk.file("A", prices))
        desk.run()
    history = monitor.History(desk.url)
    rows = history.backtest("A", (DAY - pd.offsets.BDay()).date(), DAY.date())
    assert set(zip(rows.days, rows.exceptions, strict=True)) == {(1, 1)}


def test_a_corrected_one_day_file_is_a_revision(home, cli):
    for prices in (PRICES[:-1], PRICES[-1:] * 1.1, PRICES[-1:]):
        home.configure(home.file("A", prices))
        home.run()
    (revision,) = cli("revisions", "A", "--format=json").json
    assert revision["new_return"] == pytest.approx(100 * np.log(PRICES.iloc[-1] / PRICES.iloc[-2]))
    assert cli("inputs", "A", revision["date"], "--format=json").json[-1]["return"] == revision["old_return"]
    assert cli("backfill", "--recompute").status == 0
    assert [row["edition"] for row in cli("history", "A", "--editions=all", "--format=json").json[-2:]] == [
        0,
        1,
    ]


def spoil(flag):
    prices = PRICES.copy()
    if flag == "gap":
        return prices.drop(prices.index[-25:-15])
    where, values = {
        "possible_split": (slice(DAY, None), prices / 2),
        "possible_unit_error": (slice(DAY, None), prices * 100),
        "spike": (slice(DAY, DAY), prices * 1.2),
        "stale_prices": (slice(DAY, PRICES.index[-11]), prices * 0 + prices[DAY]),
        "nonpositive_price": (slice(DAY, DAY), prices * 0 - 37.63),
    }[flag]
    prices[where] = values[where]
    return prices


@pytest.mark.parametrize(
    "flag", ["possible_split", "possible_unit_error", "spike", "stale_prices", "gap", "nonpositive_price"]
)
def test_suspect_data_is_flagged_from_its_day_on_and_never_repaired(home, cli, flag):
    prices = spoil(flag)
    home.configure(home.file("A", prices))
    assert home.run().problems == {}
    assert flag in home.history()[-1]["flags"]
    assert all(flag not in row["flags"] for row in home.history(end=PRICES.index[-16].date()))
    assert flag in cli("check", "A.csv", "--format=json").json["flags"]
    returns = home.sql("SELECT sum(log_return) FROM observations")[0][0]
    assert returns == pytest.approx(100 * np.log(prices.iloc[-1] / prices.iloc[0]))


def test_flags_do_not_depend_on_how_the_runs_are_split(new_desk):
    prices, whole, daily = prices_of(garch(330)), new_desk("whole"), new_desk("daily")
    prices.iloc[60] *= 1.3
    prices.iloc[70], prices.iloc[75:81] = 0, prices.iloc[75]
    for desk in (whole, daily):
        desk.configure("[model]\nwindow = 240", desk.file("A", prices))
    whole.run()
    for day in prices.index[270::3].date:
        daily.run(as_of=day)
    assert daily.record() == whole.record()
    assert len({tuple(row["flags"]) for row in whole.history()}) >= 4


@pytest.mark.parametrize("kept", [len(PRICES), 1])
@pytest.mark.parametrize(("flag", "drop"), [("spike", "value"), ("possible_split", "return")])
def test_an_excluded_day_is_recorded_with_its_reason(desk, flag, drop, kept):
    desk.configure(desk.file("A", spoil(flag)[:-1]))
    desk.run()
    exclusion = f'exclude = [{{ date = {DAY.date()}, reason = "vendor error", drop = "{drop}" }}]'
    desk.configure(desk.file("A", spoil(flag)[-kept:], exclusion))
    desk.run()
    desk.run()
    last, history = desk.history()[-1], monitor.History(desk.url)
    assert ("excluded" in last["flags"], flag in last["flags"]) == (True, False)
    assert history.revisions("A").loc[0, ["date", "reason", "data_version"]].tolist() == [
        DAY,
        "vendor error",
        1,
    ]
    clean = (
        100 * np.log(PRICES.drop(DAY)).diff() if drop == "value" else 100 * np.log(PRICES).diff().drop(DAY)
    )
    assert history.inputs("A", last["as_of"])[-20:].tolist() == pytest.approx(clean[-20:].tolist())


def test_absolute_changes_keep_their_own_units(home):
    spread = garch(545).cumsum() - 5
    home.configure(home.file("A", spread, "position = 1000").replace('.csv"', '.csv", changes = "absolute"'))
    home.run()
    last = home.history()[-1]
    assert last["kn"] == pytest.approx(monitor.check(spread.diff(), window="2y").kn)
    assert (last["var_99_money"], home.status()["A"]["units"]) == (1000 * last["var_99"], "own")


def test_a_portfolio_is_built_on_common_dates_and_monitored_like_any_instrument(desk):
    a, b = (
        PRICES.drop(PRICES.index[[100, -4]]),
        prices_of(garch(545, seed=2, dof=3)).drop(PRICES.index[[0, 200]]),
    )
    entries = desk.file("A", a), desk.file("B", b)
    desk.configure(*entries, '[[portfolios]]\nname = "P"\nweights = { A = 0.7, B = -1.2 }\nposition = 1e6')
    desk.run(as_of=DAY.date())
    assert desk.run().problems == {}
    simple = pd.concat([a, b], axis=1, sort=True).dropna().pct_change().dropna()
    expected = monitor.rolling(
        120 * np.log1p(simple @ [0.7, -1.2] / 1.2)
    )  # on a capital of the largest weight
    assert [row["kn"] for row in desk.history("P")] == pytest.approx(expected.kn.tolist(), rel=1e-6)
    assert desk.status()["P"]["var_99_money"] == pytest.approx(
        -1.2e6 * np.expm1(-desk.history("P")[-1]["var_99"] / 120)
    )
    assert desk.sql("SELECT count(*) FROM revisions") == [(0,)]

    desk.configure(*entries, '[[portfolios]]\nname = "P"\nweights = { A = 1.0 }')
    desk.run()
    assert [row["kn"] for row in desk.history("P")] == pytest.approx(
        [row["kn"] for row in desk.history("A")], rel=1e-6
    )


def test_one_entry_monitors_every_column_and_notices_one_that_goes_quiet(home):
    frame = pd.DataFrame({"A": PRICES, "B": PRICES * 2, "C": PRICES * 3, "unborn": np.nan})
    source = '{ type = "file", path = "wide.csv", column = "*", skip = ["C"] }'
    home.configure(f'[[instruments]]\nname = "FX {{}}"\nsource = {source}', late_after=3)
    assert list(home.run().problems) == ["FX {}"]
    frame[:-10].to_csv("wide.csv")
    home.run(as_of=frame.index[-11].date())
    assert list(home.status()) == ["FX A", "FX B"]
    frame.drop(columns="B").to_csv("wide.csv")
    home.run(as_of=frame.index[-1].date())
    assert [(name, "data" in row["firing"]) for name, row in home.status().items()] == [
        ("FX A", False),
        ("FX B", True),
    ]
    (home.folder / "wide.csv").unlink()
    assert list(home.run(as_of=date(2020, 1, 1)).problems) == ["FX A", "FX B"]


def test_a_rolling_file_of_rounded_prices_carries_on_after_a_split(desk):
    split = (PRICES / 4).round(2)
    for prices in (PRICES[:-2], split[1:-1], split[2:]):
        desk.configure(desk.file("A", prices))
        outcome = desk.run()
    assert (outcome.problems, outcome.results) == ({}, 1)
    assert desk.sql("SELECT count(*) FROM revisions") == [(0,)]
