"""A reported VaR or P&L is doubted like any other feed."""

import re

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.helpers import ecb_rates, garch
from tests.official.firm import changed, day, entry, figures, limit, run, with_losses

FILE = ("backtest", "--file=desk.csv", "--var=VaR", "--dated=covered", "--format=json")


def backtested(cli, frame, *options, pnl="Hypothetical", **writing):
    frame.to_csv("desk.csv", **writing)
    return cli(*FILE, f"--pnl={pnl}", *options).json[0]


def real_desk(currency, model):
    pnl = 1e6 * ecb_rates(currency, "2012", "2022").pct_change().dropna()
    var = (
        -pnl.rolling(250).quantile(0.01)
        if model == "historical"
        else 2.33 * (pnl**2).ewm(alpha=0.06).mean() ** 0.5
    )
    return pd.DataFrame({"Hypothetical": pnl, "VaR": var.shift()}).rename_axis("Date")[260:]


@pytest.mark.parametrize("heading", ["Loss", "Daily losses (USD)", "Verlust"])
def test_a_column_of_losses_is_questioned_and_can_be_read_rightly(home, cli, heading):
    frame = with_losses(figures(), range(1, 7))
    frame = frame.assign(**{heading: -frame.Hypothetical})
    assert "may be positive for a loss" in backtested(cli, frame, pnl=heading)["warning"]
    row = backtested(cli, frame, "--positive=loss", pnl=heading)
    assert (row["exceptions"], row["warning"]) == (6, None)
    text = entry(actual=False).replace("Hypothetical", heading)
    home.configure(text)
    assert "may be positive for a loss" in home.status(run(home, frame))["Desk"]["data_reason"]
    assert "may be positive for a loss" in cli("backtest", "Desk", "--format=json").json[0]["warning"]
    home.configure(text.replace('kind = "pnl"', 'kind = "pnl", positive = "loss"'))
    row = home.status(run(home, frame))["Desk"]
    assert (row["data_reason"], row["official"]["exceptions"]) == (None, 6)


@pytest.mark.parametrize("heading", ["Profit and loss", "P&L", "Gain/Loss"])
def test_a_heading_that_names_both_is_not_questioned(cli, heading):
    assert (
        backtested(cli, figures().rename(columns={"Hypothetical": heading}), pnl=heading)["warning"] is None
    )


def test_losses_under_a_neutral_heading_are_questioned_where_the_figures_show_it(cli):
    frame = with_losses(figures(), range(1, 200, 20), size=101)
    assert "10 gains are above the VaR, and only 0 losses" in backtested(cli, frame)["warning"]


def test_a_file_without_dates_is_tested_row_by_row_as_in_python(cli):
    frame = changed(with_losses(figures(600), (10, 400, 410), (420,)), 500, "VaR", np.nan)
    row = backtested(cli, frame, "--regime=basel", "--actual=Actual", index=False)
    theirs = monitor.backtest(frame.Hypothetical.to_numpy(), frame.VaR.to_numpy(), dated="covered").iloc[0]
    assert (row["days"], row["exceptions"], row["missing_var"], row["start"]) == (599, 3, [499], None)
    assert (theirs.days, theirs.exceptions, theirs.missing_var) == (599, 3, [499])
    assert row["regime"]["exception_days"] == {"hypothetical": [399, 409, 499], "actual": [419, 499]}
    labelled = changed(frame, 3, "Hypothetical", np.nan).set_axis([f"row {place}" for place in range(600)])
    assert backtested(cli, labelled)["missing_pnl"] == [2]
    assert "no VaR for 1 day: 499" in cli(*FILE[:-1], "--pnl=Hypothetical", "--regime=basel").out


@pytest.mark.parametrize(("fall", "count"), [(1.99, 0), (2.0, 0), (2.01, 1)])
def test_prices_are_set_against_a_var_by_their_simple_return(cli, fall, count):
    frame = pd.DataFrame({"Close": [100, 101, 100, 100 - fall, 99], "VaR": 2.0}, figures(5).index)
    assert backtested(cli, frame, "--kind=price", pnl="Close")["exceptions"] == count


def test_a_second_pnl_is_never_dropped_in_silence(cli):
    figures().to_csv("desk.csv")
    assert "and the actual as --actual" in cli(*FILE, "--pnl=Actual", "--pnl=Hypothetical").err
    assert "add --regime" in cli(*FILE, "--pnl=Hypothetical", "--actual=Actual").err
    assert "--var is given more than once" in cli(*FILE, "--pnl=Hypothetical", "--var=Actual").err


def last_days(column, count, change):
    def apply(frame):
        frame = frame.assign(ES=1.2 * frame.VaR)
        frame.loc[frame.index[-count:], column] = change(frame[column][-count:])
        return frame

    return apply


FAULTS = {
    "the same for 60 days": (last_days("VaR", 60, lambda var: var.iloc[0]), "frozen", True),
    "the same for 12 days": (last_days("VaR", 12, lambda var: var.iloc[0]), "frozen", True),
    "1,000 times overnight": (last_days("VaR", 1, lambda var: 1000 * var), "times higher", True),
    "in other units since last week": (last_days("VaR", 6, lambda var: var / 1000), "times lower", True),
    "zero": (last_days("VaR", 1, lambda var: 0), "it is 0 from", True),
    "an ES far below it": (last_days("ES", 1, lambda es: es / 3), "far below the VaR", True),
    "a frozen actual P&L": (last_days("Actual", 15, lambda pnl: 7.0), "the actual P&L: it is frozen", False),
    "an actual P&L of losses": (last_days("Actual", 250, lambda pnl: -pnl), "opposite sign", False),
}


@pytest.mark.parametrize(("spoil", "words", "is_the_vars"), FAULTS.values(), ids=FAULTS)
def test_figures_that_cannot_be_right_raise_a_data_alert_until_accepted(home, cli, spoil, words, is_the_vars):
    home.configure(entry(limits=limit("max = 1e6"), reported='es = "ES"'))
    frame = spoil(figures())
    now = run(home, frame)
    row = home.status(now)["Desk"]
    assert words in row["data_reason"]
    assert (bool(row["official"]["unusable"]), row["limits"][0]["state"]) == (
        is_the_vars,
        "unknown" if is_the_vars else "within",
    )
    assert (
        words
        in cli(*FILE, "--pnl=Hypothetical", "--es=ES", "--actual=Actual", "--regime=sec").json[0]["warning"]
    )
    assert cli("instrument", "accept", "Desk", "--reason=checked").status == 0
    run(home, frame)
    row = home.status(now)["Desk"]
    assert (row["data_reason"], row["official"]["unusable"], row["limits"][0]["state"]) == (
        None,
        None,
        "within",
    )


@pytest.mark.parametrize("is_frozen", [False, True])
def test_the_overview_warns_beside_each_mention_of_an_unusable_official_var(home, serve, is_frozen):
    home.configure(entry())
    now = run(home, last_days("VaR", 15, lambda var: var.iloc[0] if is_frozen else var)(figures()))
    page = serve(home, clock=lambda: now).get("/").text
    rows = [row for row in re.findall(r"(?s)<tr.*?</tr>", page) if 'data-label="VaR"' in row]
    assert ["Do not use" in row for row in rows if ">reported:house<" in row] == [is_frozen] * 2


def test_the_overview_lists_a_reported_var_where_none_is_official(home, serve):
    home.configure(entry(more="", actual=False).replace("official = true", ""))
    now = run(home, figures())
    page = serve(home, clock=lambda: now).get("/")
    assert page.status_code == 200
    assert ">reported:house<" in page.text
    assert "Official VaRs" not in page.text


def test_a_var_that_comes_back_ends_its_doubt_and_the_backtest_still_names_it(home, cli):
    home.configure(entry())
    frame = changed(figures(), 249, "VaR", 1e5)
    assert home.status(run(home, frame[:-1]))["Desk"]["data_reason"]
    assert home.status(run(home, frame))["Desk"]["data_reason"] is None
    assert day(frame, 249) in cli("backtest", "Desk", "--format=json").json[0]["warning"]
    assert cli("backtest", "Desk", "--format=json", f"--end={day(frame, 200)}").json[0]["warning"] is None


@pytest.mark.parametrize("currency", ["USD", "NOK", "JPY", "CHF"])
def test_a_sound_var_on_real_rates_is_not_doubted_even_in_a_crash(cli, currency):
    frame = real_desk(currency, "weighted")
    assert backtested(cli, frame["2014":"2015"])["warning"] is None


def test_a_historical_simulation_may_stay_the_same_for_as_long_as_is_its_habit(home):
    frame = real_desk("USD", "historical")
    runs = frame.VaR.groupby((frame.VaR.diff() != 0).cumsum()).cumcount()
    end = runs["2017":].idxmax()
    assert runs[end] > 60
    home.configure(entry(more="window = '9y'", actual=False))
    assert home.status(run(home, frame[:end]))["Desk"]["data_reason"] is None
    home.configure(entry(more="window = '9y'", actual=False, reported="frozen_after = 30"))
    assert "frozen" in home.status(run(home, frame[:end]))["Desk"]["data_reason"]


def test_a_var_that_has_seen_its_own_day_is_questioned(cli):
    frame = real_desk("USD", "weighted")["2020":"2021"]
    assert "check dated" in backtested(cli, frame.assign(VaR=frame.VaR.shift(-1)).dropna())["warning"]


@pytest.mark.parametrize("weekend_var", ["repeated", "empty"])
def test_weekends_with_a_pnl_of_zero_are_no_trading_days(home, cli, weekend_var):
    frame = with_losses(figures(), (1, 2, 3, 4, 5))
    padded = frame.asfreq("D").fillna({"Hypothetical": 0, "Actual": 0})
    padded = padded.ffill() if weekend_var == "repeated" else padded
    theirs = monitor.backtest(padded.Hypothetical, padded.VaR, dated="covered").iloc[0].to_dict()
    home.configure(entry())
    run(home, padded)
    for row in backtested(cli, padded), theirs, cli("backtest", "Desk", "--format=json").json[0]:
        assert (row["days"], row["recent_exceptions"], row["missing_pnl"]) == (250, 5, [])


@pytest.mark.parametrize("days", [3, 10])
def test_overlapping_sums_are_warned_of(cli, days):
    frame = pd.DataFrame(
        {"Hypothetical": garch(300).rolling(days).sum(), "VaR": 2.3 * days**0.5 + garch(300, 2) / 50}
    )
    assert "overlapping sums" in backtested(cli, frame.dropna().rename_axis("Date"))["warning"]


def test_a_quarter_can_be_chosen_by_the_day_of_the_loss_and_250_means_250(home, cli):
    frame = figures(400)
    first, last = (frame.index.get_loc(day) + 1 for day in ("2022-01-03", "2022-03-31"))
    frame = with_losses(frame, (100, 200, first + 5, first + 6, first + 7, last - 1, last, last + 1))
    home.configure(entry(more="regime = 'basel'\nwindow = 250"))
    run(home, frame)
    quarter = ("--start=2022-01-01", "--end=2022-03-31")
    for command in (*FILE[:-1], "--pnl=Hypothetical", "--regime=basel"), ("backtest", "Desk"):
        by_forecast, by_loss = (
            cli(*command, *quarter, *more, "--format=json").json[0] for more in ([], ["--dates=loss"])
        )
        assert (by_forecast["exceptions"], by_forecast["recent_exceptions"]) == (6, 8)
        assert (by_loss["exceptions"], by_loss["recent_exceptions"], by_loss["recent_days"]) == (5, 7, 250)
        assert (by_loss["end"], by_loss["regime"]["end"], by_loss["regime"]["exceptions"]) == (
            "2022-03-31",
            "2022-03-31",
            7,
        )
        assert "by the day of the loss" in cli(*command, *quarter, "--dates=loss").out


@pytest.mark.parametrize("dated", ["covered", "computed"])
def test_a_little_interest_on_weekends_dilutes_no_count(cli, dated):
    frame = with_losses(figures(251), range(2, 12))
    padded = frame.asfreq("D").fillna({"Hypothetical": 0.3, "Actual": 0.3})
    row = backtested(cli, padded, "--regime=basel", f"--dated={dated}")
    assert (row["recent_exceptions"], row["regime"]["exceptions"], row["regime"]["zone"]) == (10, 10, "red")


def test_under_a_regime_a_holiday_counts_only_as_an_exception(cli):
    frame = figures(260)
    frame.loc["2021-04-02", "Actual"] = -101  # Good Friday; Easter Monday is the only other holiday
    count = backtested(cli, frame, "--regime=basel", "--calendar=TARGET", "--actual=Actual")["regime"]
    assert (count["start"], count["actual"]) == (day(frame, 10), 1)


@pytest.mark.parametrize(
    ("actual", "said"),
    [
        (lambda frame: 0.0, "it is 0 on the last 10 days"),
        (lambda frame: frame.Hypothetical, "it equals the hypothetical P&L"),
        (lambda frame: frame.Actual.shift(), "of the day before"),
        (lambda frame: -frame.Actual, "the opposite sign"),
    ],
)
def test_an_actual_pnl_that_cannot_be_right_is_questioned_everywhere(home, cli, actual, said):
    frame = figures().assign(Actual=actual)
    home.configure(entry())
    assert said in home.status(run(home, frame))["Desk"]["attention_reason"]
    assert said in cli("backtest", "Desk", "--format=json").json[0]["warning"]
    assert said in backtested(cli, frame, "--regime=basel", "--actual=Actual")["warning"]
    assert any(said in row["detail"] for row in cli("doctor", "--format=json").json)


def test_an_actual_pnl_that_begins_late_says_so(home, cli):
    frame = figures()
    frame.iloc[:200, 1] = np.nan
    home.configure(entry())
    run(home, frame)
    assert f"The actual P&L begins on {day(frame, 201)}" in " ".join(cli("status").out.split())


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (entry().replace("official = true", ""), "no reported VaR has official = true"),
        (entry(reported="level = 0.95"), "Basel counts the exceptions of a 99% VaR"),
        (entry(limits=limit("max_share = 0.2")), "set nav"),
        (entry(limits=limit("max = 200\nend = 2021-06-30")), "ended on 2021-06-30"),
    ],
)
def test_doctor_names_settings_that_are_seldom_meant(home, cli, text, said):
    figures().to_csv(home.folder / "desk.csv")
    home.configure(text)
    assert any(
        said in row["detail"] for row in cli("doctor", "--format=json").json if row["state"] == "warning"
    )
