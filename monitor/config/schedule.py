"""When cycles run."""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, BeforeValidator, field_validator, model_validator

from monitor.config.base import Section
from monitor.errors import suggest

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def parse_duration(text: Any) -> timedelta:
    if isinstance(text, timedelta):
        return text
    match = re.fullmatch(r"([0-9]{1,6}(?:\.[0-9]+)?) ?([smhd])", str(text).strip())
    if not match or not float(match[1]):
        raise ValueError('give a length of time such as "30s", "15m" or "6h"')
    return timedelta(seconds=float(match[1]) * _SECONDS[match[2]])


def _check_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f'"{name}" is not a time zone; {suggest(name, sorted(available_timezones()), 3)}'
        ) from None
    return name


def check_calendar(name: str) -> str:
    if name not in ("weekdays", "TARGET"):
        from exchange_calendars import get_calendar_names  # it takes half a second to load

        if name not in (names := ["weekdays", "TARGET", *get_calendar_names()]):
            raise ValueError(f'no calendar "{name}"; {suggest(name, names)}')
    return name


Duration = Annotated[timedelta, BeforeValidator(parse_duration)]
Timezone = Annotated[str, AfterValidator(_check_timezone)]


class Schedule(Section):
    """With neither ``cron`` nor ``every``, a cycle runs each hour."""

    cron: str | None = None
    every: Duration | None = None
    retry: Duration = timedelta(minutes=5)
    """After a failure. It doubles with each further one, up to twelve times itself."""
    timezone: Timezone = "UTC"
    deadline: time = time(8)
    """On the morning after a day, its message goes out at this time, whatever is still missing."""

    @field_validator("cron")
    @classmethod
    def _check_cron(cls, text: str) -> str:
        mend = 'give minute, hour, day, month and weekday, as in "30 18 * * mon-fri"'
        if len(text.split()) != 5:
            raise ValueError(f'"{text}" does not have five fields; {mend}')
        try:
            next(CronSim(text, datetime(2000, 1, 1, tzinfo=UTC)))
        except (CronSimError, StopIteration) as error:
            raise ValueError(f'"{text}": {str(error).lower() or "that never happens"}; {mend}') from None
        return text

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.cron and self.every:
            raise ValueError("cron and every are both set; keep one")
        return self

    def next_after(self, moment: datetime) -> datetime:
        """The next cycle, in UTC.

        APScheduler's own cron trigger numbers weekdays from Monday and skips or repeats days when
        the clocks change. CronSim follows Debian's cron.
        """
        if self.cron is None:
            return moment.astimezone(UTC) + (self.every or timedelta(hours=1))
        times = (
            due.astimezone(UTC) for due in CronSim(self.cron, moment.astimezone(ZoneInfo(self.timezone)))
        )
        return next(due for due in times if due > moment)

    def deadline_of(self, day: date) -> datetime:
        return datetime.combine(day + timedelta(days=1), self.deadline, ZoneInfo(self.timezone))

    def last_day_due(self, moment: datetime) -> date:
        """The last day whose deadline has passed."""
        yesterday = moment.astimezone(ZoneInfo(self.timezone)).date() - timedelta(days=1)
        return yesterday if self.deadline_of(yesterday) <= moment else yesterday - timedelta(days=1)
