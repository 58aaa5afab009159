"""What is served: the ensemble, the horizons, and no absurd figure as a good one."""

import math

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.stats.fitting.summits import Summits
from tests.helpers import at, crashing, ecb_rates, garch, prices_of

PRICES = prices_of(garch(560))
LAST = PRICES.index[-1]
THAT_EVENING = at(LAST.year, LAST.month, LAST.day, 22)
VAR = "/api/v1/instruments/A/var"


def test_init_writes_the_ensemble_which_is_served_and_explained(home, cli, serve):
    home.file("A", crashing())
    home.config.unlink()
    assert cli("init", "A.csv").status == 0
    home.config.write_text(home.config.read_text().replace("8050", str(home.port)))
    home.run(as_of=crashing().index[-1].date())
    client, last = serve(home, clock=at(2019, 7, 4)), home.history()[-1]
    served = client.get(VAR).json()
    assert (served["var_model"], served["var_99"], served["stale"]) == (
        "ensemble",
        last["var_99_ensemble"],
        False,
    )
    assert served["parameters"]["volatility"] == last["volatility_ensemble"]
    assert served["parameters"]["tail_scale"] == last["tail_scale_ensemble"] > 0
    assert (
        f"a volatility of {last['volatility_ensemble']:.3g}"
        in client.get("/instruments/A?date=2019-07-03").text
    )


def test_the_ensemble_is_served_on_a_day_that_the_fit_fails(home, cli, serve, monkeypatch):
    home.configure(home.file("A", PRICES[:-1], 'compare = ["ensemble"]'))
    home.run()
    cli("model", "pin", "A", "ensemble", "--reason=x")
    home.file("A", PRICES)
    stopped = Summits(np.array([[[0, 0, 0, 0.1, 0.1, 0.8, 0]]]), np.array([[False]]), np.zeros((1, 1)))
    monkeypatch.setattr("monitor.stats.window_statistics.fit", lambda scaled, model: stopped)
    assert "did not converge" in home.run().problems["A"]
    client = serve(home, clock=THAT_EVENING)
    for query in ("", f"?as_of={LAST.date()}"):
        served = client.get(VAR + query).json()
        assert (served["as_of"], served["stale"], served["var_99"] > 0) == (str(LAST.date()), False, True)
    assert "The ensemble does not use" in client.get(f"/instruments/A?date={LAST.date()}").text


def test_horizons_recompute_nothing_and_are_backtested_without_overlap(desk, serve, cli):
    dollar = ecb_rates("USD", "2016", "2021")
    for more in ("", "horizons = [20, 10]"):
        desk.configure(desk.file("A", dollar, f"position = 1e6\n{more}"))
        outcome = desk.run()
    assert outcome.results == 0
    served, results = serve(desk).get(VAR).json(), monitor.History(desk.url).results("A")
    assert (
        served["var_99_10d"]
        == desk.status()["A"]["var_99_10d"]
        == pytest.approx(math.sqrt(10) * served["var_99"])
    )
    assert served["es_975_20d_money"] == pytest.approx(-1e6 * math.expm1(-served["es_975_20d"] / 100))
    checked = cli("check", desk.folder / "A.csv", "--horizons=10,20", "--format=json").json
    assert checked["es_99_20d_fhs"] == results.es_99_20d_fhs.iloc[-1]

    losses = (-100 * np.log(dollar).diff(10).shift(-10))[results.index[::10]].dropna()
    row = (
        monitor.History(desk.url)
        .backtest("A")
        .set_index(["model", "level", "horizon"])
        .loc["normal", 0.95, 10]
    )
    assert (row.days, row.exceptions) == (
        len(losses),
        (losses > results.var_95_10d_normal[losses.index]).sum(),
    )
    assert row.exceptions > 0


@pytest.mark.parametrize(
    ("prices", "more", "reason"),
    [
        (PRICES.mask(PRICES.index > PRICES.index[-41], PRICES.iloc[-41]), "", "has collapsed"),
        (PRICES.mask(PRICES.index == LAST, 0), "", "gives no return"),
        (prices_of(garch(560, dof=3)), "levels = [0.9999, 0.999]", "a level this high"),
    ],
    ids=["a halt", "a newest price of zero", "beyond the window"],
)
def test_an_absurd_figure_is_stale_and_shown_so(home, cli, serve, prices, more, reason):
    home.configure(home.file("A", prices, more))
    home.run()
    client = serve(home, clock=THAT_EVENING)
    served = client.get(VAR).json()
    assert (served["stale"], reason in served["stale_reason"]) == (True, True)
    assert reason in cli("status").out
    assert reason in client.get("/instruments/A").text
    assert "Do not use" in client.get("/").text


def test_another_model_s_flag_does_not_make_the_active_one_stale(home, serve):
    home.configure(home.file("A", PRICES, "levels = [0.999]"))
    home.run()
    served = serve(home, clock=THAT_EVENING).get(VAR).json()
    assert (served["var_model"], "fhs_beyond_window" in served["flags"], served["stale"]) == (
        "normal",
        True,
        False,
    )


def test_a_day_on_which_a_portfolio_loses_everything_is_flagged_and_the_rest_is_tested(home):
    short = prices_of(garch(560, seed=2))
    short[20:] *= 2.3
    portfolio = '[[portfolios]]\nname = "P"\nweights = { A = 1, B = -1 }\nwindow = 400'
    home.configure(home.file("A", PRICES), home.file("B", short), portfolio)
    assert home.run().problems == {}
    flagged = pd.Series(["total_loss" in row["flags"] for row in home.history("P")])
    assert (flagged.iloc[0], flagged.iloc[-1]) == (True, False)


def test_an_excluded_loss_in_a_file_of_pnl_is_no_price_below_zero_and_its_inputs_know_their_units(home):
    pnl = 1000 * garch(520)
    day = pnl[-100:].idxmin().date()
    pnl.rename("pnl").rename_axis("date").to_csv(home.folder / "A.csv")
    home.configure(
        '[[instruments]]\nname = "A"\nwindow = 400\nposition = 2\n'
        'source = { type = "file", path = "A.csv", kind = "pnl" }\n'
        f'exclude = [{{ date = {day}, reason = "booked twice", drop = "return" }}]'
    )
    assert home.run().problems == {}
    last = home.history()[-1]
    assert ("excluded" in last["flags"], "nonpositive_price" in last["flags"]) == (True, False)
    again = monitor.check(monitor.History(home.url).inputs("A", last["as_of"]), position=2)
    assert again["var_99_normal_money"] == pytest.approx(2 * last["var_99_normal"])
