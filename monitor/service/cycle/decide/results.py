"""Which editions of results are to be added, and which days are published for the first time."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date

from monitor.config.settings import Portfolio
from monitor.records import (
    WITHDRAWN,
    Brief,
    Cause,
    Edition,
    FittedAt,
    Instrument,
    Jump,
    Publication,
    StoredAt,
    Valuation,
    doubted,
    is_same_figure,
)
from monitor.service.analysis import doubts
from monitor.service.analysis.rules.stepper import Spell
from monitor.service.analysis.usability import AgeLimit, doubt_about, units_of_jumps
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
    models = derived.verdict.var_models if derived.verdict else ()
    valuations: Sequence[Valuation | None] = derived.valuations or [None] * len(models)
    for result, model, valuation in zip(derived.results, models, valuations, strict=True):
        day = result.as_of
        if result is not stored.get(day) or (day > relabelled_after and _stored(result).var_model != model):
            latest[day] = latest.get(day, -1) + 1
            changes.editions.append(
                Edition(
                    result, latest[day], model, valuation if isinstance(result.source, FittedAt) else None
                )
            )
    return latest, len(changed)


def _relabelled_after(derived: Derived, changed: list[date]) -> date:
    """After this day, a stored result gets a new edition if another model is now active on its day.

    A rule remembers, so a correction can change the model of days whose own windows are untouched. An upgrade
    looks at every day, since schema 0003 stored corrections without a replay.
    Days that people decided on stay as they are.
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
    """Publish each day that has its first result, and note what is doubtful in the data of the latest."""
    changes, method = derived.changes, derived.method
    jumps, frozen = _doubts(derived)
    last = len(derived.results) - 1
    changes.set(jumps=tuple(jumps.get(last, ())), frozen_since=frozen.get(last))
    instrument = changes.instrument
    earlier = defaultdict(list)
    for row in derived.past.publications:
        earlier[row.as_of].append(row)
    first_published, last_published = min(earlier, default=date.max), max(earlier, default=date.min)
    horizons = " ".join(map(str, instrument.horizons))
    age_limit = AgeLimit.of(derived.scope.intake.pulled.settings)
    models, level = method.var_models, method.backtest_level
    has_new_settings = derived.scope.cause is Cause.SETTINGS
    turn = changes.stored and changes.stored.specification.judged_through
    had_results = {result.as_of for result in derived.past.results}
    valuations = derived.valuations
    rows: list[Publication] = []
    for place, (result, model) in enumerate(zip(derived.results, derived.models_in_use(), strict=True)):
        day, before = result.as_of, earlier.get(result.as_of, ())
        if before and place < last and day < (turn or date.max) and not before[-1].doubt:
            continue
        # Older data extends the record backwards, with no gap. New settings, such as a shorter window, do not.
        is_before_the_record = earlier and not rows and day < first_published
        if is_before_the_record and place < last and (has_new_settings or day in had_results):
            continue
        which = models.index(model)
        doubt = valuations[place].doubt if valuations else None
        if place in jumps:
            doubt = (
                doubt_about(doubted(jumps[place], instrument.accepted), units_of_jumps(instrument)) or doubt
            )
        served = instrument.specification.id, editions[day], model, level, result.var[which], result.es[which]
        # A day that comes late, between published ones, must not change what was answered for it.
        answers = not before and not first_published < day < last_published
        row = Publication(
            day, len(before), *served, "", horizons, *age_limit, doubt, frozen.get(place), answers
        )
        is_served_now = place == last and day == last_published
        if not before or _replaces(
            derived, row, before, is_served_now, place == last or day >= (turn or date.max)
        ):
            rows.append(row)
    firing = _firing_by_day([row.as_of for row in rows], spells)
    changes.publications += [
        row._replace(firing=" ".join(sorted(firing[row.as_of]))) if row.as_of in firing else row
        for row in rows
    ]


def _replaces(
    derived: Derived,
    row: Publication,
    before: Sequence[Publication],
    is_served_now: bool,
    is_since_the_turn: bool,
) -> bool:
    """Whether a further publication is to replace its day's earlier ones, as the VaR for the next loss.

    That is so if it is now being served, or corrects a VaR that rested on a doubted price. It is also so from the day
    on which the instrument turned to another series, other weights or the other side, if the day has no VaR for those.
    """
    ours = [earlier for earlier in before if is_for_todays_losses(derived, earlier.specification_id)]
    if not ours:
        return is_since_the_turn
    is_other = (row.var_model, row.level) != (ours[-1].var_model, ours[-1].level) or not is_same_figure(
        row.var, ours[-1].var
    )
    return is_other and (is_served_now or bool(ours[-1].doubt and not row.doubt))


def _doubts(derived: Derived) -> tuple[dict[int, list[Jump]], dict[int, date]]:
    """The jumps and the day of the last move of each doubtful window, by its place among the derived results.

    The anchor's place is -1. The latest window of a portfolio of weights also has what is doubtful in its instruments.
    """
    windows, built = derived.scope.windows, derived.scope.intake.pulled.portfolio
    first, last = len(windows) - len(derived.results), len(derived.results) - 1
    if built and built.valued:
        return {
            place: one.jumps for place, one in enumerate(derived.scope.valuations, -first) if one.jumps
        }, {}
    members = built.members if built else ()
    explained = {jump.date for member in members for jump in member.jumps}
    jumps = {
        place - first: [jump for jump in found if jump.date not in explained]
        for place, found in doubts.jumps(windows).items()
    }
    frozen = {place - first: day for place, day in doubts.frozen_since(windows, derived.scope.values).items()}
    minor = _frozen_but_minor(derived, members)
    for member in members if len(windows) else ():
        if member.doubted:
            jumps.setdefault(last, []).extend(jump._replace(member=member.name) for jump in member.doubted)
        if member.frozen_since and member.name not in minor:
            frozen[last] = min(member.frozen_since, frozen.get(last, date.max))
    return jumps, frozen


def _frozen_but_minor(derived: Derived, members: Sequence[Instrument]) -> Collection[str]:
    """A portfolio's frozen instruments, if together they are within the share that it may leave uncovered."""
    settings = derived.scope.intake.pulled.settings
    if not isinstance(settings, Portfolio):
        return ()
    sizes = {member.name: abs(settings.weights[member.name]) for member in members}
    frozen = {member.name for member in members if member.frozen_since}
    return (
        frozen if sum(map(sizes.__getitem__, frozen)) <= settings.max_uncovered * sum(sizes.values()) else ()
    )


def _firing_by_day(days: list[date], spells: Iterable[Spell]) -> dict[date, set[str]]:
    """The rules that fire on each of these days."""
    firing = defaultdict(set)
    for rule, fired_on, resolved_on in spells:
        for day in days[bisect_left(days, fired_on) : bisect_left(days, resolved_on or date.max)]:
            firing[day].add(rule)
    return firing
