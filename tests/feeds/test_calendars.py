"""A calendar whose list of holidays ends. The dates follow the library's own bounds, which move with its releases."""

from datetime import UTC, date, datetime, time, timedelta

import exchange_calendars
import pandas as pd
import pytest
from structlog.testing import capture_logs

from monitor.feeds.calendars import due_days, open_session, sessions
from tests.helpers import at, garch, prices_of
from tests.official import firm
from tests.portfolios import fund

END = exchange_calendars.get_calendar("XSHG").bound_max().date()
UNKNOWN = f"its holidays after {END} are unknown"


def noon(day):
    return lambda: datetime.combine(day, time(12), UTC)


def prices_until(day):
    prices = prices_of(garch(30))
    return prices.set_axis(pd.bdate_range(end=day, periods=len(prices)))


# The closes are 15:00 in Shanghai, 15:30 in Mumbai, 17:00 in Singapore, and 15:00 in Dubai and in Riyadh.
@pytest.mark.parametrize(
    ("calendar", "close"), [("XSHG", 7), ("XBOM", 10), ("XSES", 9), ("XDFM", 11), ("XSAU", 12)]
)
def test_past_its_end_a_calendar_keeps_its_hours(calendar, close):
    before, after = at(2040, 1, 10, close - 1, 59)(), at(2040, 1, 10, close, 1)()
    assert [open_session(calendar, now).day for now in (before, after)] == [10, 11]
    assert [due_days(calendar, now)[-1].item().day for now in (before, after)] == [9, 10]


@pytest.mark.parametrize("year", [2019, 2040])
def test_outside_its_years_a_calendar_keeps_its_own_weekend(year):
    days = sessions("XSAU", date(year, 1, 1), date(year, 12, 31)).tolist()
    assert {f"{day:%a}" for day in days} == {"Sun", "Mon", "Tue", "Wed", "Thu"}


def test_the_holidays_that_it_knows_stay_when_a_period_runs_past_its_end():
    days = sessions("XSHG", date(2026, 9, 30), END + timedelta(days=60))
    assert days[:2].tolist() == [date(2026, 9, 30), date(2026, 10, 8)]


def test_past_the_end_a_row_is_stored_only_after_the_close(home):
    home.configure(home.file("A", prices_until("2040-01-10"), 'calendar = "XSHG"'))
    for hour, last in (3, 9), (8, 10):
        home.run(clock=at(2040, 1, 10, hour))
        assert home.status()["A"]["last_date"] == date(2040, 1, last)


@pytest.mark.parametrize(("days", "is_in_doubt"), [(-1, False), (10, True)])
def test_late_data_and_an_old_var_say_when_holidays_are_unknown(home, days, is_in_doubt):
    prices = prices_of(garch(210))
    prices.index = pd.bdate_range(end=END - timedelta(days=20), periods=len(prices))
    home.configure(home.file("A", prices, 'calendar = "XSHG"\nwindow = 201'), late_after=3)
    clock = noon(END + timedelta(days=days))
    home.run(clock=clock)
    status = home.status(clock())["A"]
    assert "the data is late" in status["data_reason"]
    assert [UNKNOWN in status[key] for key in ("data_reason", "unusable")] == [is_in_doubt] * 2


def test_a_holding_s_stale_price_says_that_holidays_are_unknown(home):
    prices = fund.market(["ACME", "BETA"], days=230)
    prices.index = pd.bdate_range(end=END + timedelta(days=14), periods=len(prices), name="Date")
    home.configure(
        "[model]\nwindow = 201",
        home.file("ACME", prices.ACME, "monitored = false"),
        home.file("BETA", prices.BETA[:-8], 'monitored = false\ncalendar = "XSHG"'),
        '[[portfolios]]\nname = "Fund"\nholdings = { path = "fund.csv" }',
    )
    rows = (f"{prices.index[-12]:%F},{name},1000\n" for name in ("ACME", "BETA"))
    (home.folder / "fund.csv").write_text("Date,Ticker,Market Value\n" + "".join(rows))
    home.run(clock=noon(END + timedelta(days=15)))
    (gap,) = home.status()["Fund"]["gaps"]
    assert (gap["reason"], UNKNOWN in str(gap)) == ("stale", True)


def test_a_count_names_the_missing_days_that_may_be_holidays(home, cli):
    days = sessions("XSHG", END - timedelta(days=60), END + timedelta(days=60))
    frame = firm.figures(len(days)).set_axis(pd.DatetimeIndex(days, name="Date"))
    lost, closed = frame.index[10], frame.index[-20:-10]
    home.configure(firm.entry(more='regime = "basel"\ncalendar = "XSHG"', actual=False))
    firm.run(home, frame[:-21].drop(lost))
    now = firm.run(home, frame.drop([lost, *closed]))
    count = home.status(now)["Desk"]["official"]["regime"]
    assert (count["exceptions"], count["possible_holidays"]) == (11, [f"{day:%F}" for day in closed])
    assert f"the holidays of XSHG are unknown for {closed[0]:%F}" in cli("status").out
    (alert,) = home.alerts(rule="regime")
    assert "10 days with neither a P&L nor a VaR on which the market may" in alert["details"]["reason"]


def test_the_log_warns_once_a_day_from_90_days_before_the_end(home):
    prices = prices_until(END - timedelta(days=100))
    home.configure(*(home.file(name, prices, 'calendar = "XSHG"') for name in "AB"))
    warnings = []
    for days_left in 91, 90, 90, 89:
        with capture_logs() as lines:
            home.run(clock=noon(END - timedelta(days=days_left)))
        warnings.append(sum(f"XSHG are unknown after {END}" in line["event"] for line in lines))
    assert warnings == [0, 1, 0, 1]


@pytest.mark.parametrize(("calendar", "is_warned"), [("SSE", True), ("XNYS", False)])
def test_doctor_status_and_the_first_page_warn(home, cli, serve, monkeypatch, calendar, is_warned):
    # Commands go by the real clock, so the notice is made long enough to reach the end from any day.
    notice = max(END - datetime.now(UTC).date(), timedelta(0)) + timedelta(days=2)
    monkeypatch.setattr("monitor.service.analysis.lateness._NOTICE", notice)
    home.configure(home.file("A", prices_until("2024-01-10"), f'calendar = "{calendar}"'))
    home.run()
    for shown in cli("doctor", "--format=json").out, cli("status").out, serve(home).get("/").text:
        assert (f"holidays of the calendar {calendar} are unknown after" in shown) == is_warned


def test_status_survives_a_misspelt_calendar_which_a_cycle_refuses(home, cli):
    home.configure(home.file("A", prices_until("2024-01-10"), 'calendar = "XSGH"'))
    assert cli("status").status == 0
    assert 'no calendar "XSGH"' in cli("run", "--once").err
