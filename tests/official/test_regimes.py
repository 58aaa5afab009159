"""The supervisors' worked examples, on a file, in Python and in the daemon."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import monitor
from monitor.config.load import load_config
from monitor.errors import ConfigError
from monitor.stats.risk.attribution import attribution, spearman
from monitor.stats.risk.regimes.basel import BASEL
from monitor.stats.risk.regimes.frtb import FRTB
from tests.helpers import ecb_rates, garch, prices_of
from tests.official import firm
from tests.official.firm import changed, day, entry, figures, run, with_losses

FIRST = changed(
    with_losses(figures().assign(VaR=100.0), (10, 20, 30, 40), (30, 40, 50, 60)), 45, "Hypothetical", -100
)
EXAMPLES = {
    "the larger count stands, and not the days on which either failed": (FIRST, (4, 4, 4, "green", 3.0, 1.5)),
    "a day without its VaR adds to both": (changed(FIRST, 70, "VaR", np.nan), (5, 5, 5, "amber", 3.4, 1.7)),
    "a day without one P&L adds to its own": (
        changed(FIRST, 70, "Actual", np.nan),
        (4, 5, 5, "amber", 3.4, 1.7),
    ),
    "the days come from the calendar": (FIRST.drop(FIRST.index[69]), (5, 5, 5, "amber", 3.4, 1.7)),
}
KEYS = ("hypothetical", "actual", "exceptions", "zone", "factor")
FILE = ("backtest", "--file=desk.csv", "--pnl=Hypothetical", "--var=VaR", "--dated=covered", "--format=json")


def in_python(frame, regime="basel", **more):
    return monitor.backtest(frame.Hypothetical, frame.VaR, dated="covered", regime=regime, **more).regime[0]


@pytest.mark.parametrize("regime", ["basel", "frtb"])
@pytest.mark.parametrize(("frame", "expected"), EXAMPLES.values(), ids=EXAMPLES)
def test_the_count_is_the_same_by_every_road(home, cli, frame, expected, regime):
    home.configure(entry(more=f'regime = "{regime}"'))
    now = run(home, frame)
    counts = [
        cli(*FILE, "--actual=Actual", f"--regime={regime}").json[0]["regime"],
        in_python(frame, regime, actual=frame.Actual),
        cli("backtest", "Desk", "--format=json").json[0]["regime"],
        home.status(now)["Desk"]["official"]["regime"],
    ]
    for count in counts:
        assert (*map(count.get, KEYS), count["days"]) == (
            *expected[:4],
            expected[4 + (regime == "frtb")],
            250,
        )


@pytest.mark.parametrize(("regime", "zone"), [("ucits", "green"), ("sec", None)])
def test_a_fund_counts_one_pnl_and_leaves_missing_days_out(regime, zone):
    frame = with_losses(changed(FIRST, 70, "VaR", np.nan), actual=(80, 90))
    count = in_python(frame, regime, actual=frame.Actual)
    assert (*map(count.get, KEYS), count["days"], count["addend"]) == (4, 6, 4, zone, None, 249, None)


def test_a_fund_with_more_than_four_must_tell_its_management(cli):
    with_losses(figures(), (1, 2, 3, 4, 5)).to_csv("desk.csv")
    assert "Senior management must be told" in cli(*FILE[:-1], "--regime=ucits").out


def test_the_addends_and_the_zones_of_other_spans():
    assert [BASEL.addend(count, 250, 0.99) for count in range(4, 12)] == [0, 0.4, 0.5, 0.65, 0.75, 0.85, 1, 1]
    assert [FRTB.addend(count, 250, 0.99) for count in range(4, 12)] == [
        0,
        0.2,
        0.26,
        0.33,
        0.38,
        0.42,
        0.5,
        0.5,
    ]
    for days, starts in (250, [5, 10]), (125, [3, 7]), (500, [9, 15]):
        assert [*BASEL.zones(days, 0.99).values()] == starts
    young = in_python(with_losses(figures(125), (1, 2, 3)))
    assert (young["zone"], young["addend"], young["to_next_zone"]) == ("amber", None, 4)


@pytest.mark.parametrize(("at_99", "at_975", "passes"), [(12, 30, True), (13, 13, False), (0, 31, False)])
def test_the_desk_test(home, cli, at_99, at_975, passes):
    frame = with_losses(figures(), range(1, 4 * at_975, 4), size=-90).assign(Low=lambda frame: frame.VaR - 15)
    frame = with_losses(frame, range(1, 4 * at_99, 4))
    second = '[[instruments.reported]]\nname = "low"\nlevel = 0.975\ndated = "covered"\n'
    second += 'source = { path = "desk.csv", column = "Low" }'
    home.configure(entry(more='regime = "frtb"', reported=second))
    run(home, frame)
    for ran in cli(*FILE, "--var-975=Low", "--regime=frtb"), cli("backtest", "Desk", "--format=json"):
        desk = ran.json[0]["regime"]["desk"]
        assert (desk["exceptions_99"], desk["exceptions_975"], desk["passes"]) == (at_99, at_975, passes)
    assert cli(*FILE, "--regime=frtb").json[0]["regime"]["desk"]["passes"] is (None if at_99 <= 12 else False)


@pytest.mark.parametrize(("shift", "zone"), [(22, "green"), (23, "amber"), (30, "amber"), (31, "red")])
def test_attribution_compares_whole_days(home, cli, shift, zone):
    frame = figures().assign(Hypothetical=np.arange(1.0, 251), Model=np.arange(1.0, 251) + shift)
    home.configure(
        entry(more='regime = "frtb"\nrisk_pnl = { path = "desk.csv", column = "Model" }', actual=False)
    )
    run(home, frame)
    for ran in cli(*FILE, "--risk-pnl=Model", "--regime=frtb"), cli("backtest", "Desk", "--format=json"):
        test = ran.json[0]["regime"]["attribution"]
        assert (test["spearman"], test["ks"], test["zone"]) == (1, shift / 250, zone)
    assert "ties have their average rank" in cli("backtest", "Desk").out


def test_attribution_agrees_with_scipy_and_gives_ties_their_average_rank():
    assert spearman(np.array([0, 0, 0, 1, 2.0]), np.array([1, 2, 3, 5, 4.0])) == pytest.approx(
        0.7826, abs=5e-5
    )
    rng = np.random.default_rng(1)
    for _ in range(20):
        ours = rng.normal(size=250).round(1)
        theirs = (ours + rng.normal(0.1, rng.uniform(0, 1.2), 250)).round(1)
        found = attribution(ours, theirs)
        expected = (
            stats.spearmanr(ours, theirs).statistic,
            stats.ks_2samp(ours, theirs, method="asymp").statistic,
        )
        assert (found["spearman"], found["ks"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("level", "horizon", "percent"),
    [(0.99, 20, 20), (0.95, 20, 14.14), (0.99, 5, 10), (0.95, 5, 7.07), (0.99, 1, 4.47)],
)
def test_the_limit_of_a_ucits_fund_is_rescaled(home, level, horizon, percent):
    keys = f'regime = "ucits"\n{firm.limit(f"level = {level}" + chr(10) + f"horizon = {horizon}")}'
    home.configure(home.file("Fund", prices_of(garch(10)), keys))
    (limit,) = load_config(home.config).instruments[0].resolved_limits
    assert (limit.measure, round(100 * limit.max, 2)) == ("share", percent)
    assert limit.max == pytest.approx(0.2 * NormalDist().inv_cdf(level) / 2.326348 * (horizon / 20) ** 0.5)


def test_it_says_what_would_change_the_zone_and_when_the_oldest_drops_out():
    frame = with_losses(figures(300), (60, 100, 110), (70, 100, 120))
    count = in_python(frame[:280], actual=frame.Actual[:280])
    assert (count["next_zone"], count["to_next_zone"], count["oldest"]) == ("amber", 2, day(frame, 70))
    drops = pd.Timestamp(count["oldest_drops_on"])
    longer = with_losses(figures(330), (60, 100, 110), (70, 100, 120))
    before, after = (
        in_python(part, actual=part.Actual)
        for part in (longer[: drops - pd.Timedelta(days=1)], longer[:drops])
    )
    assert (before["exceptions"], after["exceptions"], count["oldest_drops_in"]) == (3, 2, 40)


def test_holidays_are_no_exceptions_once_the_calendar_is_known(home, cli):
    days = ecb_rates("USD", "2021").index[:300]
    frame = figures(300).set_axis(days.rename("Date"))
    home.configure(entry())
    now = run(home, frame)
    assert "if those were holidays, set calendar" in cli("status").out
    assert 'fit the holidays of calendar = "TARGET"' in cli("doctor").out
    assert [cli(*FILE, "--regime=basel").json[0]["regime"][key] for key in ("calendar", "exceptions")] == [
        "TARGET",
        0,
    ]
    assert cli(*FILE, "--regime=basel", "--calendar=weekdays").json[0]["regime"]["exceptions"] == 2
    home.configure(entry(more='regime = "basel"\ncalendar = "TARGET"'))
    run(home, frame)
    assert home.status(now)["Desk"]["official"]["exceptions"] == 0


@pytest.mark.parametrize("more", ["", 'var_model = "ensemble"'])
def test_the_active_var_is_counted_as_it_was_served_beside_an_actual_pnl(desk, cli, more):
    returns = garch(520, dof=4)
    frame = pd.DataFrame({"Hypothetical": returns, "Actual": returns - 0.4}).rename_axis("Date")
    frame.iloc[400, 1] = np.nan
    keys = f'window = 250\nregime = "frtb"\nactual = {{ path = "desk.csv", column = "Actual" }}\n{more}'
    desk.configure(entry(more=keys, actual=False).partition("[[instruments.reported]]")[0])
    for end in 515, 516, 520:
        now = run(desk, frame[:end])
    served = desk.history("Desk", editions="served")
    var = pd.Series([row["var_99"] for row in served[:-1]], frame.index[-len(served) + 1 :])[-250:]
    expected = {name.lower(): int((~(-frame[name][var.index] <= var)).sum()) for name in frame}
    assert 0 < expected["hypothetical"] < expected["actual"]
    rows = cli("backtest", "Desk", "--format=json", "-c", desk.config).json
    (examined,) = [row["regime"] for row in rows if row["regime"]]
    for count in desk.status(now)["Desk"]["official"]["regime"], examined:
        assert {pnl: count[pnl] for pnl in expected} == expected
    assert examined["desk"]["exceptions_975"] > expected["actual"]
    register = monitor.History(desk.url).exceptions("Desk", start=var.index[0])
    assert register.pnl.value_counts().to_dict() == expected
    assert not more or {row["var_model"] for row in served} == {"ensemble"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (entry(more='regime = "bazel"'), "basel"),
        (
            entry(
                reported='[[instruments.reported]]\nname = "b"\nsource = "x"\ndated = "covered"\nofficial = true'
            ),
            "keep official = true on one",
        ),
        (
            '[[instruments]]\nname = "A"\nsource = "x"\nregime = "sec"\nlevels = [0.95]',
            "add 0.99 to var.levels",
        ),
        (
            '[[instruments]]\nname = "A"\nsource = "x"\nregime = "sec"\nmonitored = false',
            "leave monitored out",
        ),
    ],
)
def test_a_config_that_cannot_work_says_why(home, text, message):
    home.configure(text)
    with pytest.raises(ConfigError, match=message):
        load_config(home.config)
