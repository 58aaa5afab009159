"""What speaks against a reported VaR or P&L: its sign, its units, its calendar, and figures that cannot be right."""

import math
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from monitor.alerts.phrases import amount, sum_text
from monitor.records import Dates, Doubt, ReportedTerms, ReportedValues, Values
from monitor.service.analysis.watch import Watch, on_days

_FITTING = (0.2, 8)  # times the usual VaR of the P&L; a bank's own is often two or three times it
_FEWEST_DAYS = 10
_RECENT = 500  # days that the doubts about a whole series look at
_FROZEN_AFTER, _FROZEN_AFTER_STEPS = (
    10,
    60,
)  # days, for a series that moves daily, and for one that moves in steps
_JUMP = 10.0  # times, overnight
_ACCEPT = "correct it, or if it is right, run `garch-monitor instrument accept`"


def doubts_about_var(watch: Watch, values: ReportedValues, terms: ReportedTerms) -> Iterator[Doubt]:
    """``values`` are the source's own rows, which may reach a day further than the watch."""
    if not len(values):
        return
    yield from _frozen(values.dates, values.var, terms.frozen_after, watch)
    yield from _jumps(values.dates, terms.factor * values.var, watch)
    yield from _impossible(values, watch)
    losses, var = watch.losses, watch.var
    if np.count_nonzero(is_lacking := np.isnan(losses + var)):
        yield from _out_of_step(watch)
        losses, var = losses[~is_lacking], var[~is_lacking]
    if scale := _scale(losses, var, watch.level):
        yield scale
    elif len(losses) >= 30:
        losses, var = losses[-_RECENT:], var[-_RECENT:]
        yield from filter(
            None, (_overlap(losses), _lopsided(losses, var, watch.level), _hindsight(losses, var))
        )


def doubts_about_pnl(dates: Dates, gains: Values, their_dates: Dates, theirs: Values) -> Iterator[Doubt]:
    """What speaks against a further P&L. ``theirs`` are the gains of the hypothetical one."""
    yield from _frozen(dates, gains, None)
    (beside,) = on_days(dates, their_dates, theirs)
    has_moved = np.abs(beside) > 0
    gains, beside = gains[has_moved][-_RECENT:], beside[has_moved][-_RECENT:]
    if len(gains) >= _FEWEST_DAYS and not gains[-_FEWEST_DAYS:].any():
        yield Doubt(
            "impossible",
            f"it is 0 on the last {_FEWEST_DAYS} days, though the hypothetical P&L moves; {_ACCEPT}",
        )
    gains, beside = gains[gains != 0], beside[gains != 0]
    if len(gains) < 2 * _FEWEST_DAYS:
        return
    if np.array_equal(gains, beside):
        yield Doubt("copy", "it equals the hypothetical P&L on every day; check the column")
    yield from _shifted(np.sign(gains), np.sign(beside))
    if np.count_nonzero((gains > 0) == (beside > 0)) < 0.2 * len(gains):
        yield Doubt(
            "sign",
            'it mostly has the opposite sign of the hypothetical P&L; if so meant, set positive = "loss"',
        )
    for days in len(gains), 5:
        if not 1 / 30 < (ratio := _median(np.abs(gains[-days:])) / _median(np.abs(beside[-days:]))) < 30:
            yield Doubt(
                "scale", f"it is about {amount(ratio, 0)} times the hypothetical P&L; give both in one unit"
            )
            break


def _shifted(sides: Values, their_sides: Values) -> Iterator[Doubt]:
    """Whether a P&L gains and loses with the hypothetical one of the day before or after, and not of its own day."""
    least = max(0.5, 4 / math.sqrt(len(sides)), 2 * float(sides @ their_sides) / len(sides)) * len(sides)
    for day, agreement in ("before", sides[1:] @ their_sides[:-1]), ("after", sides[:-1] @ their_sides[1:]):
        if agreement > least:
            yield Doubt(
                "calendar",
                f"it moves with the hypothetical P&L of the day {day}; check that no date is shifted",
            )


def _median(values: Values) -> float:
    ordered = np.sort(values)
    return (ordered.item(len(ordered) // 2) + ordered.item((len(ordered) - 1) // 2)) / 2


def _frozen(
    dates: Dates, values: Values, frozen_after: int | None, watch: Watch | None = None
) -> Iterator[Doubt]:
    """A historical simulation stays the same for months, so a series is judged by its own earlier habit.

    Such a VaR need not move until a loss passes it. So a step that has ended is doubted only if one did.
    """
    is_repeat = values[1:] == values[:-1]
    if frozen_after == 0 or np.count_nonzero(is_repeat) < (frozen_after or _FROZEN_AFTER) - 1:
        return
    starts = np.append(0, np.flatnonzero(~is_repeat) + 1)
    lengths = np.diff(starts, append=len(values))
    is_sound = np.ones(len(starts), bool)
    for run in np.flatnonzero((lengths >= (frozen_after or _FROZEN_AFTER)) & (values[starts] != 0)).tolist():
        start, length = starts.item(run), lengths.item(run)
        if not run and not frozen_after:  # a figure that has never moved is a fixed one
            continue
        earlier = lengths[:run][is_sound[:run]]
        longest = int(earlier.max(initial=0))
        moves_daily = len(earlier) >= _FEWEST_DAYS and earlier.mean() < 2
        habit = (
            min(3 * longest, _FROZEN_AFTER_STEPS) if moves_daily else max(2 * longest, _FROZEN_AFTER_STEPS)
        )
        if watch and not (frozen_after or moves_daily) and run < len(starts) - 1:
            during = (watch.dates > dates[start]) & (watch.dates < dates[start + length - 1])
            habit = habit if (watch.losses > watch.var)[during].any() else len(values)
        if length >= (frozen_after or habit):
            is_sound[run] = not moves_daily
            first, last = str(dates[start]), str(dates[start + length - 1])
            text = f"it is frozen: it is {sum_text(values.item(start))} on each of the {length} days from {first}"
            yield Doubt("frozen", f"{text}; {_ACCEPT}", first, last if run < len(starts) - 1 else None)


def _jumps(dates: Dates, var: Values, watch: Watch) -> Iterator[Doubt]:
    """A jump is doubted until the VaR comes back, unless the P&L around it shows that the risk has changed as much."""
    after, before = var[1:], var[:-1]
    is_jump = ((after >= _JUMP * before) | (before >= _JUMP * after)) & (after * before > 0)
    jump: Doubt | None = None
    rose = False
    for place in is_jump.nonzero()[0].tolist():
        factor, day = after.item(place) / before.item(place), dates[place + 1]
        if jump and rose != (factor > 1):
            yield jump._replace(last=str(dates[place]))
            jump = None
        elif not jump and not _is_borne_out(
            watch, int(watch.dates.searchsorted(day)), after.item(place), factor
        ):
            rose = factor > 1
            how = f"{amount(max(factor, 1 / factor), 0)} times {'higher' if rose else 'lower'}"
            jump = Doubt("jump", f"on {day} it is {how} than the day before; {_ACCEPT}", str(day))
    if jump:
        yield jump


def _is_borne_out(watch: Watch, place: int, var: float, factor: float) -> bool:
    sizes = np.nan_to_num(np.abs(watch.losses[max(place - 2, 0) : place + 20]))
    if factor > 1:
        return bool(var <= 5 * sizes.max(initial=0))
    return len(sizes) >= 7 and _median(sizes[2:]) <= var


def _impossible(values: ReportedValues, watch: Watch) -> Iterator[Doubt]:
    """An ES may be at a lower level than its VaR, and so a little below it."""
    var, es, day = values.var.item(-1), values.es.item(-1), values.dates[-1]
    if var == 0 and len(watch) and abs(watch.losses.item(-1)) > 0:
        first = str(values.dates[np.flatnonzero(np.append(True, values.var != 0))[-1]])
        yield Doubt("impossible", f"it is 0 from {first} on, though the P&L moves; {_ACCEPT}", first)
    if es < 0.7 * var:
        yield Doubt(
            "impossible", f"on {day} its ES is far below the VaR; check that the columns are not swapped"
        )


def _out_of_step(watch: Watch) -> Iterator[Doubt]:
    lacking = np.count_nonzero(np.isnan(watch.var[-_RECENT:]))
    if (days := min(len(watch), _RECENT)) >= 2 * _FEWEST_DAYS and lacking > 0.15 * days:
        text = f"{lacking} of the last {days} days of P&L have no VaR"
        yield Doubt("calendar", f"{text}; check that the two have the same days, and that no date is shifted")


def _scale(losses: Values, var: Values, level: float) -> Doubt | None:
    has_moved = losses != 0
    if np.count_nonzero(has_moved) < _FEWEST_DAYS:
        return None
    # The median move of a fat-tailed series is about half its standard deviation.
    usual = 1.8 * _median(np.abs(losses[has_moved])) * NormalDist().inv_cdf(level)
    if _FITTING[0] <= (ratio := _median(var[has_moved]) / usual) <= _FITTING[1]:
        return None
    mend = (
        f", or set scale, perhaps to {10.0 ** -round(math.log10(ratio)):g} times what it is" if ratio else ""
    )
    return Doubt(
        "scale",
        f"its scale does not fit the P&L: it is about {amount(ratio * usual, 2)}, where the daily moves suggest about "
        f"{amount(usual, 2)}; check the column and its units{mend}",
    )


def _overlap(losses: Values) -> Doubt | None:
    """Sums over several days mostly stay on one side of their median. Sides are used, so that no outlier decides."""
    sides = np.sign(losses - _median(losses))
    if (sides[1:] @ sides[:-1]) / len(sides) < max(0.25, 4 / math.sqrt(len(sides))):
        return None
    return Doubt(
        "overlap",
        "each day's P&L is much like the one before, as overlapping sums over several days are, and the tests do not "
        "hold for those; give one day's P&L, or keep only rows whose periods do not overlap",
    )


def _lopsided(losses: Values, var: Values, level: float) -> Doubt | None:
    gained, lost = int(np.count_nonzero(-losses > var)), int(np.count_nonzero(losses > var))
    if gained < max(8, 5 * (lost + 1), 2 * (1 - level) * len(var)):
        return None
    text = f"{gained} gains are above the VaR, and only {lost} losses"
    return Doubt(
        "lopsided", f'{text}; if the P&L is positive for a loss, set positive = "loss" in its source'
    )


def _hindsight(losses: Values, var: Values) -> Doubt | None:
    """A VaR rises after a large move. One that rises on the very day has seen the move."""
    large = np.flatnonzero(np.abs(losses[1:-1]) > 0.65 * var[:-2]) + 1
    if len(large) < 20:
        return None
    that_day = np.count_nonzero(var[large] > var[large - 1])
    if that_day < 0.9 * len(large) or np.count_nonzero(var[large + 1] > var[large]) > 0.6 * len(large):
        return None
    return Doubt(
        "hindsight", "it rises on the very day of each large move, as if it had seen that; check dated"
    )
