"""Which editions of results are to be added, and which days are published for the first time."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date

from monitor.records import WITHDRAWN, Brief, Cause, Edition, Publication, StoredAt, doubted
from monitor.service.analysis import doubts
from monitor.service.analysis.rules.stepper import Spell
from monitor.service.analysis.usability import doubt_about
from monitor.service.cycle.decide.derive import Derived


def _stored(result: Brief) -> StoredAt:
    assert isinstance(result.source, StoredAt)
    return result.source


def add_editions(derived: Derived) -> tuple[dict[date, int], int]:
    """Add an edition for each day whose result is new or has changed, and one that withdraws each day that is gone.

    Gives the latest edition of each derived day, and the number of results that are not merely relabelled.
    """
    changes = derived.changes
    first_day = derived.scope.first_day
    stored = {result.as_of: result for result in derived.past.results if result.as_of > first_day}
    latest = {day: _stored(result).edition for day, result in stored.items()}
    days = {result.as_of for result in derived.results}
    changes.withdrawn_results += [
        Edition(result, latest[day] + 1, _stored(result).var_model)
        for day, result in stored.items()
        if day not in days and result.status != WITHDRAWN
    ]
    changed = [result.as_of for result in derived.results if result is not stored.get(result.as_of)]
    relabelled_after = _relabelled_after(derived, changed)
    for result, model in zip(
        derived.results, derived.verdict.var_models if derived.verdict else (), strict=True
    ):
        day = result.as_of
        if result is not stored.get(day) or (day > relabelled_after and _stored(result).var_model != model):
            latest[day] = latest.get(day, -1) + 1
            changes.editions.append(Edition(result, latest[day], model))
    return latest, len(changed)


def _relabelled_after(derived: Derived, changed: list[date]) -> date:
    """After this day, a stored result gets a new edition if another model is now active on its day.

    A rule remembers, so a correction can change the model of days whose own windows are untouched. So can one
    that schema 0003 stored and never replayed. Days that people decided on stay as they are.
    """
    changes, cause = derived.changes, derived.scope.cause
    corrected = [day for day in changed[:1] if not derived.is_new(day)]
    corrected += [edition.result.as_of for edition in changes.withdrawn_results]
    first = min(corrected, default=date.max)
    if cause is Cause.SETTINGS or not (corrected or cause is Cause.UPGRADE):
        return first
    return min(first, max((decision.as_of for decision in changes.instrument.decisions), default=date.min))


def is_for_todays_losses(derived: Derived, specification_id: int | None) -> bool:
    """Whether the VaR of this specification is for the series, weights and side that are now monitored."""
    if specification_id == derived.changes.instrument.specification.id:
        return True
    return derived.past.specifications[specification_id or 0].losses == derived.scope.intake.wanted.losses


def publish(derived: Derived, editions: Mapping[date, int], spells: Iterable[Spell]) -> None:
    """Publish each day that has its first result, and note what is doubtful in the data of the latest.

    If the instrument has turned to other losses, the days from the turn on are published for those too, since
    each loss must be set against a forecast that was made for it.
    """
    changes, method, windows = derived.changes, derived.method, derived.scope.windows
    jumps = doubts.jumps(windows)
    frozen = doubts.frozen_since(windows, derived.scope.values)
    changes.set(jumps=tuple(jumps.get(len(windows) - 1, ())), frozen_since=frozen.get(len(windows) - 1))
    if not derived.results:
        return
    instrument = changes.instrument
    rows = defaultdict(list)
    for row in derived.past.publications:
        rows[row.as_of].append(row)
    judged_through = changes.stored and changes.stored.specification.judged_through
    turn = min(judged_through or date.max, derived.results[-1].as_of)
    days = [result.as_of for result in derived.results]
    unpublished = [
        place
        for place, day in enumerate(days)
        if day not in rows
        or (day >= turn and not any(is_for_todays_losses(derived, row.specification_id) for row in rows[day]))
    ]
    firing = _firing_by_day([days[place] for place in unpublished], spells)
    in_use = derived.models_in_use()
    horizons = " ".join(map(str, instrument.horizons))
    models, level = method.var_models, method.backtest_level
    first_window = len(windows) - len(days)
    for place in unpublished:
        result, model, day = derived.results[place], in_use[place], days[place]
        which, window = models.index(model), first_window + place
        doubt = (
            doubt_about(doubted(jumps[window], instrument.accepted), instrument.units)
            if window in jumps
            else None
        )
        served = instrument.specification.id, editions[day], model, level, result.var[which], result.es[which]
        said = " ".join(sorted(firing.get(day, ()))), horizons, doubt, frozen.get(window)
        changes.publications.append(Publication(day, len(rows[day]), *served, *said))


def _firing_by_day(days: list[date], spells: Iterable[Spell]) -> dict[date, set[str]]:
    """The rules that fire on each of these days."""
    firing = defaultdict(set)
    for rule, fired_on, resolved_on in spells:
        for day in days[bisect_left(days, fired_on) : bisect_left(days, resolved_on or date.max)]:
            firing[day].add(rule)
    return firing
