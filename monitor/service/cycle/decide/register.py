"""Keep the register of exceptions. A line stays as it was first recorded, beside today's view of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime
from itertools import pairwise

import numpy as np

from monitor.alerts.phrases import listed
from monitor.records import (
    ACTIVE,
    HYPOTHETICAL,
    REPORTED,
    Breach,
    Cause,
    Changes,
    Publication,
    day_at,
    number,
    place_of,
)
from monitor.service.analysis.watch import Watch, published_breach, published_watch
from monitor.service.cycle.decide.alerts import Matched
from monitor.service.cycle.decide.derive import Derived
from monitor.service.cycle.decide.results import is_for_todays_losses

Figures = tuple[float | None, float | None]
"""A day's loss and its VaR."""


def register_exceptions(
    derived: Derived, matched: Sequence[Matched], official: Mapping[str, Watch], now: datetime
) -> None:
    """``official`` has the official VaR beside each P&L, if there is a regime or a second P&L."""
    changes, live_after = derived.changes, matched[0].live_after
    _of_active(derived, live_after, now)
    through = changes.instrument.specification.published_through or date.min
    for watch in matched[1:]:
        assert watch.reported
        is_official = watch.reported.watch.model == changes.instrument.official
        its_through = date.fromisoformat(watch.reported.reported.published_through)
        if is_official:
            live_after, through = watch.live_after, its_through
        if not (is_official and official):
            _as_now_known(derived, watch.reported.watch, HYPOTHETICAL, watch.live_after, its_through, now)
    for pnl, tested in official.items():
        # Of the active VaR, the losses that passed it are registered already, and only the missing days are left.
        is_lacking = np.isnan(tested.losses + tested.var)
        rest = tested[is_lacking] if (tested.model, pnl) == (ACTIVE, HYPOTHETICAL) else tested
        first = day_at(tested.dates, 0) if tested.model == ACTIVE and len(tested) else date.min
        _as_now_known(derived, rest, pnl, live_after, through, now, first, tested)


def _match(
    changes: Changes,
    watch: Watch,
    stored: Iterable[Breach],
    new_line: Callable[[int], Breach],
    view_of: Callable[[Breach, bool], Breach],
    now: datetime,
) -> None:
    """Add a line for each of the watch's exceptions that has none, and bring the others' view up to date.

    ``new_line`` takes a place in the watch, and ``view_of`` a line and whether the watch has that exception.
    """
    places = {day_at(watch.dates, place): place for place in watch.exceptions.nonzero()[0].tolist()}
    moved: dict[bool, list[str]] = {}
    for line in stored:
        today = view_of(line, places.pop(line.date, None) is not None)
        if today != line:
            changes.changed_exceptions.append(today)
        if today.withdrawn != line.withdrawn:
            changes.moved_exceptions.append(line.date)
            moved.setdefault(today.withdrawn, []).append(str(line.date))
    changes.new_exceptions += map(new_line, places.values())
    for is_withdrawn, days in moved.items():
        subject = f"{watch.model}: the exception of {listed(sorted(days), 20)}"
        changes.log(
            now,
            "withdraw" if is_withdrawn else "reinstate",
            subject,
            "its figures or their terms were restated",
        )


def for_todays_losses(derived: Derived, rows: Sequence[Publication]) -> list[Publication]:
    """Those of these publications that are for the series, weights and side now monitored, in order."""
    ours = {key for key in {row.specification_id for row in rows} if is_for_todays_losses(derived, key)}
    return sorted(row for row in rows if row.specification_id in ours)


def _of_active(derived: Derived, live_after: date | None, now: datetime) -> None:
    """The VaR is the one that was published, and the loss is as now known."""
    changes, sign, first_day = derived.changes, derived.method.sign, derived.scope.first_day
    published = for_todays_losses(derived, [*derived.past.publications, *changes.publications])
    history, built = derived.scope.intake.series.with_returns(), derived.scope.intake.pulled.portfolio
    watch, forecasts = published_watch(published, history, sign)
    stored = [
        line
        for line in derived.past.exceptions
        if line.date > first_day and line.model != ACTIVE and not line.model.startswith(REPORTED)
    ]
    if not stored and not np.count_nonzero(watch.exceptions):
        return
    results = [derived.anchor, *derived.results] if derived.anchor else derived.results
    flags = {result.as_of: result.flags for result in results}
    var_today = _var_in_use(derived)
    is_restated = derived.scope.cause not in (None, Cause.UPGRADE)
    was_published = {row.as_of for row in derived.past.publications}

    def loss_on(day: date) -> float | None:
        returns = history.between(day, day).returns
        return -sign * returns.item() if len(returns) else None

    def new_line(place: int) -> Breach:
        line = published_breach(watch, forecasts, place, flags)
        return line._replace(
            replayed=live_after is None or line.date <= live_after,
            current_var=var_today.get(line.date),
            restated_in=is_restated and line.date in was_published,
            holdings=built.losers_on(line.date) if built else None,
        )

    def view_of(line: Breach, is_exception: bool) -> Breach:
        if not is_exception and not is_for_todays_losses(derived, line.specification_id):
            return line._replace(current_loss=None, current_var=None)  # today has no view of those losses
        loss = loss_on(line.date)
        if not is_exception and not line.withdrawn and np.datetime64(line.date) not in watch.dates:
            is_exception = loss is not None and line.var is not None and loss > line.var
        return line._replace(
            current_loss=loss, current_var=var_today.get(line.date), withdrawn=not is_exception
        )

    _match(changes, watch, stored, new_line, view_of, now)


def _var_in_use(derived: Derived) -> dict[date, float | None]:
    """The active VaR for each derived day's loss, as it follows from today's data and settings."""
    models, start = derived.method.var_models, derived.scope.start
    pairs = zip(pairwise(derived.results), derived.models_in_use(), strict=False)
    found = {day.as_of: forecast.var[models.index(model)] for (forecast, day), model in pairs}
    if start and derived.results:
        found[derived.results[0].as_of] = start.state.last_var
    return found


def _as_now_known(
    derived: Derived,
    watch: Watch,
    pnl: str,
    live_after: date | None,
    through: date,
    now: datetime,
    first: date = date.min,
    whole: Watch | None = None,
) -> None:
    """Register a watch whose VaR and loss the firm may both restate, from the day ``first`` on.

    It had been judged up to ``through``. ``whole`` has the figures of days that it leaves out.
    """
    changes, known = derived.changes, watch if whole is None else whole
    is_restated = live_after is None or changes.revisions or any(row.edition for row in changes.reported_rows)

    def figures_on(day: date) -> Figures:
        place = place_of(known.dates, day)
        if place < len(known) and day_at(known.dates, place) == day:
            return number(known.losses.item(place)), number(known.var.item(place))
        return None, None

    def new_line(place: int) -> Breach:
        day = day_at(watch.dates, place)
        loss, var = figures_on(day)
        flags = "missing_pnl" if loss is None else "missing_var" if var is None else ""
        figures = watch.model, watch.level, loss, var, number(watch.es.item(place)), flags
        is_replayed = live_after is None or day <= live_after
        return Breach(
            day, *figures, is_replayed, None, loss, var, bool(is_restated) and day <= through, pnl=pnl
        )

    def view_of(line: Breach, is_exception: bool) -> Breach:
        loss, var = figures_on(line.date)
        return line._replace(current_loss=loss, current_var=var, withdrawn=not is_exception)

    stored = [
        line
        for line in derived.past.exceptions
        if (line.model, line.pnl) == (watch.model, pnl) and line.date >= first
    ]
    _match(changes, watch, stored, new_line, view_of, now)
