import numpy as np
import pytest

import monitor
from tests.helpers import ecb_rates, garch, prices_of, webhook

DOLLAR = ecb_rates("USD", "2016", "2021")


@pytest.mark.parametrize("position", [1e6, -1e6])
def test_each_var_is_compared_with_the_next_observed_return(desk, position):
    desk.configure(desk.file("USD", DOLLAR, f"position = {position}"))
    desk.run()
    history = monitor.History(desk.url)
    results = history.results("USD", "2018-06-01", "2020-12-31")
    losses = (-np.sign(position) * 100 * np.log(DOLLAR).diff()).shift(-1)[results.index]
    found = history.backtest("USD", "2018-06-01", "2020-12-31").set_index(["model", "level"])
    assert len(found) == 9
    for model, suffix in (("active", ""), ("normal", "_normal"), ("fhs", "_fhs")):
        row = found.loc[model, 0.975]
        assert (row.days, row.exceptions) == (len(results), (losses > results[f"var_975{suffix}"]).sum())
    assert history.backtest("USD").days.max() == len(history.results("USD")) - 1
    assert history.backtest("USD", "2021-12-31").empty
    assert results.var_99_money.to_numpy() == pytest.approx(
        -position * np.expm1(-np.sign(position) * results.var_99.to_numpy() / 100)
    )


def test_a_new_size_of_position_recomputes_nothing(desk):
    desk.configure(desk.file("USD", DOLLAR[:540], "position = 1e6"))
    desk.run()
    desk.configure(desk.file("USD", DOLLAR[:541], "position = 3e6"))
    assert desk.run().results == 1
    assert [row["position"] for row in desk.history()[-2:]] == [1e6, 3e6]


def test_the_backtest_rule_fires_on_the_day_that_the_backtest_turns_red(home, cli):
    returns = garch(900)
    returns.iloc[560:760:20] = -9 * 1.3 ** np.arange(10)
    home.configure(home.file("A", prices_of(returns)))
    home.run()
    (alert,) = home.alerts(rule="backtest")
    days = [row["as_of"] for row in home.history()]
    at = days.index(alert["fired_on"])
    zones = [cli("backtest", "A", "--end", days[at - back], "--format", "json").json[0] for back in (2, 1)]
    assert [(row["model"], row["recent_exceptions"]) for row in zones] == [("active", 9), ("active", 10)]
    assert "10 exceptions" in alert["details"]["reason"]
    assert "red" in cli("backtest", "A", "--end", alert["fired_on"]).out


def test_a_normality_alert_says_what_to_switch_to(desk, server):
    returns = garch(530)
    returns.iloc[-3] = -30
    entry = desk.file("A", prices_of(returns), "position = 2e6")
    desk.configure('[var]\nfallback = "student_t"\ncompare = ["laplace"]', entry, webhook(server.url))
    desk.run()
    (data,) = (
        event["data"]
        for event in server.events
        if event["type"] == "alert.firing" and event["data"]["rule"] == "normality"
    )
    day = returns.index[-3].date().isoformat()
    assert data["diagnosis"]["alternatives"].keys() == {"student_t", "laplace"}
    assert data["diagnosis"]["alternatives"]["student_t"]["var"] == data["new_var"]
    assert all(
        text in data["summary"]
        for text in ("Student-t with", "depart most in the", day, "normal -> student_t")
    )
    assert data["var"]["laplace"]["es_99_money"] == pytest.approx(
        -2e6 * np.expm1(-data["var"]["laplace"]["es_99"] / 100)
    )
    last = desk.history()[-1]
    assert (last["var_model"], last["var_99"]) == ("student_t", last["var_99_student_t"])
    assert last["dof_student_t"] > 2
