from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from monitor.config.schedule import Schedule

NEW_YORK = ZoneInfo("America/New_York")


def runs(cron, start, count):
    schedule, times = Schedule(cron=cron, timezone="America/New_York"), [datetime(*start, tzinfo=NEW_YORK)]
    for _ in range(count):
        times.append(schedule.next_after(times[-1]))
    return [time.astimezone(NEW_YORK) for time in times[1:]]


@pytest.mark.parametrize(
    ("weekdays", "expected"),
    [("1-5", "Mon Tue Wed Thu Fri"), ("mon-fri", "Mon Tue Wed Thu Fri"), ("0", "Sun"), ("7", "Sun")],
)
def test_weekdays_mean_what_they_mean_to_cron(weekdays, expected):
    assert {f"{time:%a}" for time in runs(f"30 18 * * {weekdays}", (2026, 6, 1), 10)} == set(expected.split())


def test_day_of_month_and_weekday_are_alternatives():
    assert [time.day for time in runs("0 9 10 * mon", (2026, 6, 2), 3)] == [8, 10, 15]


@pytest.mark.parametrize("start", [(2026, 3, 6), (2026, 10, 30)])
@pytest.mark.parametrize("hour", [0, 1, 2, 18])
def test_a_daily_job_runs_once_a_day_when_the_clocks_change(start, hour):
    dates = [time.date() for time in runs(f"30 {hour} * * *", start, 5)]
    assert dates == [dates[0] + timedelta(days) for days in range(5)]


def test_an_interval():
    now = datetime(2026, 1, 1, tzinfo=UTC)
    assert Schedule(every="15m").next_after(now) == now + timedelta(minutes=15)
