"""Whether what was read looks like daily market data. It catches misreadings that no rule of the reader foresaw."""

import re
from collections.abc import Iterator

import numpy as np

from monitor.feeds.files.dates.trading_days import FRIDAY, MONDAY, SATURDAY, SUNDAY, weekdays
from monitor.records import Dates, Pull, Reading, Values

_FEWEST = 10
_RECENT = np.timedelta64(3653, "D")  # many exchanges once had Saturday sessions
_YIELD = re.compile(
    r"yield|rendite|interest|spread|[lt]ibor|euribor|sofr|treasury|\bbunds?\b|gilts?\b|\bd(gs|tb)\d|利回|金利|利率|收益率"
    r"|^\d+[ -]?(y|yr|years?|mo|年)$",
    re.IGNORECASE,
)


def warnings_about(pull: Pull) -> list[str]:
    """Each says what is odd, and what to check."""
    if (reading := pull.reading) is None:
        return []
    notes, count = reading.notes, len(reading.dates)
    found = [*filter(None, (notes.doubt, notes.sign_doubt))]
    if reading.dated and count >= _FEWEST:
        found += _about_days(reading.dates[reading.dates > reading.dates[-1] - _RECENT])
        if notes.disorder > 0.1:
            found.append(
                f"the rows are not in order of date: {notes.disorder:.0%} run against the rest; "
                "check that day and month are read the right way round, or set date_format"
            )
    returns = pull.observations.with_returns().returns
    if len(returns) >= _FEWEST and (zeros := float(np.mean(returns == 0))) > (
        0.15 if len(returns) > 100 else 0.25
    ):
        found.append(
            f"{zeros:.0%} of the returns are zero, which alone can make K_n reject; "
            "check the column, and whether the source repeats its last value on days without trading"
        )
    if notes.unused >= _FEWEST and (share := notes.unused / (notes.unused + count)) > 0.2:
        found.append(
            f"{notes.unused:,} rows ({share:.0%}) gave no observation, being empty, repeated or outside the table; "
            "check the first and last dates, the column and date_column"
        )
    if pull.kind == "price" and _looks_like_a_yield(reading):
        found.append(
            'this looks like a yield or a spread, whose log returns mean little; if so, set changes to "absolute"'
        )
    return found


def _about_days(dates: Dates) -> Iterator[str]:
    counts = np.bincount(weekdays(dates), minlength=7)
    weekend, usual = int(counts[SATURDAY:].sum()), counts[1:FRIDAY].mean()
    never_closes = counts[SATURDAY:].min() >= 0.8 * usual - 1 and counts.all()
    if counts[SUNDAY] > 1 and counts[FRIDAY] <= counts[SUNDAY] // 10:
        yield (
            "there are Sundays and no Fridays; unless this market trades from Sunday to Thursday, "
            "each date is a day early, so set timezone or correct the export"
        )
    elif counts[SATURDAY] > 1 and counts[MONDAY] <= counts[SATURDAY] // 10:
        yield "there are Saturdays and no Mondays, so each date may be a day late; set timezone, or correct the export"
    elif weekend > max(2, 0.02 * len(dates)) and not never_closes:
        yield f"{weekend:,} of {len(dates):,} dates fall on a weekend; check the dates, and set date_format or timezone"
    expected = (dates[-1] - dates[0]).astype(int) * (1 if never_closes else 5 / 7)
    if len(dates) < 0.7 * expected - 5:
        yield (
            f"only {len(dates) / expected:.0%} of the trading days from {dates[0]} to {dates[-1]} have a value; "
            "check the dates, and whether a part is missing"
        )


def _looks_like_a_yield(reading: Reading) -> bool:
    values = reading.values
    if np.abs(values).max() > 30:
        return False
    return any(_YIELD.search(label) for label in (reading.column, *reading.notes.labels)) or _moves_in_points(
        values
    )


def _moves_in_points(values: Values) -> bool:
    """A price moves in proportion to its level. A yield moves about as much at 0.5 as at 4, and may pass zero."""
    if len(values) < 100:
        return False
    if np.sum(values < 0) > 1:
        return True
    moves, (low, high) = np.abs(np.diff(values)), np.quantile(values, [0.2, 0.8])
    return bool(high > 3 * low and moves[values[1:] <= low].mean() > 0.5 * moves[values[1:] >= high].mean())
