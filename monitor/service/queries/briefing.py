"""Gather what the morning message says: the present, and what has happened since the last message."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple

from monitor.alerts.briefing import Briefing, Section
from monitor.alerts.phrases import (
    counted,
    in_units,
    listed,
    losses_clause,
    rule_title,
    since_corrected,
    sum_text,
)
from monitor.alerts.supervision import calendar_doubt, count_clause, outlook, passed_clause, use_clause
from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.records import ExceptionRow, LimitUse, Publication, Row, is_same_figure, title_of
from monitor.service.analysis.limits import OVERLAP
from monitor.service.analysis.official import Judged, OfficialVar, zone_of
from monitor.service.analysis.usability import AgeLimit
from monitor.service.queries import attention
from monitor.service.queries.portfolios.subject import Subject
from monitor.service.queries.portfolios.var_change import var_change_of
from monitor.service.queries.present import Present, presents
from monitor.service.queries.status import FIELDS
from monitor.service.readiness import Awaited, missing_on, restated_clause, signed_and_touched, signed_clause
from monitor.service.specification import settings_in
from monitor.store.audit import trail
from monitor.store.database import Session
from monitor.store.inputs import instruments
from monitor.store.record import days, exceptions, limit_uses, publications, restatements
from monitor.store.record.closings import SentMorning
from monitor.store.record.exceptions import ExceptionFilter

_WORTH_SAYING, _NO_QUIET_DAY = 0.10, 0.25  # changes of a VaR from one day to the next
_MOST_CHANGES = 3
_ZONES = ("red", "amber", "green")
Line = tuple[str, str]


class Standing(NamedTuple):
    """One instrument's present, with its official VaR and the zone of that."""

    present: Present
    official: OfficialVar
    zone: Row | None


def standings_of(
    found: Iterable[Present], config: Config, now: datetime, as_of: date | None = None
) -> dict[str, Standing]:
    standings, settings_of = {}, settings_in(config)
    for present in found:
        instrument, its = present.instrument, settings_of(present.instrument)
        official = Judged(
            instrument, present.forecast, present.usability, AgeLimit.of(its), now, as_of
        ).official
        zone = (
            present.supervised.zone
            if present.supervised
            else zone_of(instrument, official.level, its.rules.backtest.days)
        )
        standings[instrument.name] = Standing(present, official, zone)
    return standings


def brief(
    session: Session,
    config: Config,
    book: Sequence[Awaited],
    day: date,
    last: SentMorning | None,
    now: datetime,
    as_of: date | None,
) -> tuple[Briefing, Row]:
    """The message for a day, and the zones that are not green, which the next message is to compare with."""
    stored = list(instruments.load(session, [one.name for one in book]).values())
    standings = standings_of(presents(session, stored, FIELDS, config, now, as_of), config, now, as_of)
    zones = {
        name: one.zone["zone"]
        for name, one in standings.items()
        if one.zone and one.zone["zone"] not in (None, "green")
    }

    new = [row for row in _new_exceptions(session, day, last) if row["instrument"] in standings]
    missing = missing_on(book, day)
    urgent = [
        _missing([standings[name] for name in missing], day),
        _unusable(standings),
        _limits(session, standings, day, last),
        _exceptions(new),
        _open(standings, new),
    ]
    later = [_switches(session, standings, last), _restated(session, standings, last), _others(standings)]
    is_quiet = not any(section.lines for section in (*urgent, *later))
    before = last.zones if last else zones
    is_quiet &= not _zones(standings, before, day, is_quiet=last is not None).lines
    changes = _changes(session, standings, last.date if last else day - timedelta(days=1), is_quiet)
    of_zones = _zones(standings, before, day, is_quiet and not changes.lines)
    tallies = Counter(zones.values())
    standing = listed([counted(tallies[zone], f"{zone} zone") for zone in _ZONES if tallies[zone]])
    return Briefing(day, len(book), missing, [*urgent, of_zones, changes, *later], standing), zones


def news(
    session: Session,
    standings: Mapping[str, Standing],
    missing: Sequence[str],
    day: date,
    last: SentMorning | None,
    called: Mapping[str, Collection[str]],
) -> list[Section]:
    """The message's sections for a page that already shows what needs a person.

    ``called`` has, for each kind of need, the instruments that the page has a line on.
    """

    def without(kind: attention.Kind) -> dict[str, Standing]:
        return {name: one for name, one in standings.items() if name not in called[kind]}

    uncalled = without("exception")
    sections = [
        _missing([standings[name] for name in missing], day),
        _limits(session, without("limit"), day, last),
        _exceptions([row for row in _new_exceptions(session, day, last) if row["instrument"] in uncalled]),
        _zones(standings, None, day, is_quiet=False),
        _changes(session, standings, last.date if last else day - timedelta(days=1), is_quiet=False),
        _switches(session, without("switch"), last),
        _restated(session, standings, last),
    ]
    return [section for section in sections if section.lines]


def _missing(standings: Sequence[Standing], day: date) -> Section:
    """A loss that waits for its VaR is set against the last one, so that a bad day is not hidden by a late feed."""
    by_lack, lines = defaultdict(list), []
    for present, official, _ in standings:
        instrument, report = present.instrument, present.instrument.official_report
        lacking = ["the data"] * ((instrument.last_usable_date or date.min) < day) + [
            title_of(series.terms.model)
            for series in filter(None, (report, *instrument.pnls))
            if (series.status.get("newest_date") or "") < str(day)
        ]
        text = f"waiting for {listed(lacking)} of {day}"
        if report and official.var and (loss := report.status.get("untested_loss") or 0) > official.var:
            sums = in_units(loss, instrument.units), in_units(official.var, instrument.units)
            lines.append(
                (instrument.name, f"{text}; it has lost {sums[0]}, which is above the last VaR, {sums[1]}")
            )
        else:
            by_lack[text].append(instrument.name)
    lines += [(listed(names, 12), text) for text, names in by_lack.items()]
    return Section("Missing at the deadline", lines, f"{len(standings):,} missing")


def _unusable(standings: Mapping[str, Standing]) -> Section:
    by_reason = defaultdict(list)
    for name, (_, official, _) in standings.items():
        if official.unusable:
            by_reason[official.unusable.partition("; correct")[0]].append(name)
    count = sum(map(len, by_reason.values()))
    lines = [(listed(names, 6), reason) for reason, names in by_reason.items()]
    return Section("Do not use these VaRs", lines, f"{counted(count, 'VaR')} unusable")


def _limits(
    session: Session, standings: Mapping[str, Standing], day: date, last: SentMorning | None
) -> Section:
    """Those that are not kept now, and then those that have been breached or unknown since the last message."""
    order = {"breach": "breached", "unknown": "unknown", "warning": "near"}
    uses = [
        (name, use)
        for name, one in standings.items()
        for use in (one.present.supervised.limits if one.present.supervised else ())
        if use["state"] in order
    ]
    uses.sort(key=lambda pair: (list(order).index(pair[1]["state"]), -(pair[1]["use"] or 0)))
    counts = Counter[str](use["state"] for _, use in uses)
    tallies = [f"{counted(counts[state], 'limit')} {word}" for state, word in order.items() if counts[state]]
    # Why a VaR must not be used has been said above.
    lines = [
        (name, use_clause(use).partition(", since ")[0] + _dated(use["date"], day)) for name, use in uses
    ]
    said = {(name, use["limit"], use["state"]) for name, use in uses}
    passed = defaultdict[tuple[str, str, str], list[LimitUse]](list)
    if last and any(one.present.instrument.limits for one in standings.values()):
        for name, use in limit_uses.troubled(session, last.date - OVERLAP, last.sent_at):
            if name in standings and (key := (name, use["limit"], use["state"])) not in said:
                passed[key].append(use)
    place = counts["breach"]
    lines[place:place] = [(name, passed_clause(some)) for (name, _, _), some in passed.items()]
    tallies += [f"{counted(len(passed), 'limit')} breached or unknown since the last message"] * bool(passed)
    return Section("Limits", lines, ", ".join(tallies))


def _dated(as_of: str, day: date) -> str:
    """Some instruments may be a day ahead of the message, or behind it."""
    return f", on {as_of}" * (as_of != str(day))


def _new_exceptions(session: Session, day: date, last: SentMorning | None) -> list[ExceptionRow]:
    """Those found since the last message, whatever their day, and those of new days that were replayed."""
    first = last.date + timedelta(days=1) if last else day
    rows = exceptions.read(session, ExceptionFilter(start=first, official=True, withdrawn=False))
    if last is None:
        return rows
    opened = exceptions.read(session, ExceptionFilter(opened_after=last.sent_at, withdrawn=False))
    return opened + [row for row in rows if row["opened_at"] is None]


def _exceptions(rows: Sequence[ExceptionRow]) -> Section:
    by_day = defaultdict[tuple[str, date], list[ExceptionRow]](list)
    for row in sorted(rows, key=lambda row: -(row["loss"] or 0) / (row["var"] or 1)):
        by_day[row["instrument"], row["date"]].append(row)
    lines = [
        (name, f"on {day}, {losses_clause(same)}{since_corrected(same)}")
        for (name, day), same in by_day.items()
    ]
    return Section("New exceptions", lines, counted(len(lines), "new exception"))


def _open(standings: Mapping[str, Standing], new: Sequence[ExceptionRow]) -> Section:
    told = {(row["instrument"], row["date"]) for row in new}
    found = [
        (name, supervised, rows)
        for name, one in standings.items()
        if (supervised := one.present.supervised)
        and (rows := [row for row in supervised.open if (name, row["date"]) not in told])
    ]
    found.sort(key=lambda item: item[2][0]["date"])
    lines = [
        (name, f"exception{attention.open_clause(supervised, rows)}".partition(": ")[0])
        for name, supervised, rows in found
    ]
    count = sum(len({row["date"] for row in rows}) for _, _, rows in found)
    return Section("Still to be explained", lines, f"{count:,} to explain")


def _zones(
    standings: Mapping[str, Standing], before: Mapping[str, str] | None, day: date, is_quiet: bool
) -> Section:
    """Each change of zone. On a day that is not quiet anyway, the zones under a regime that are not green follow.

    If the zones ``before`` are not known, it gives all that are not green.
    """
    changed, standing = list[Line](), list[Line]()
    counts = [(name, one.zone) for name, one in standings.items() if one.zone and one.zone["zone"]]
    for name, count in sorted(counts, key=lambda pair: _ZONES.index(pair[1]["zone"])):
        zone, old, has_regime = count["zone"], (before or {}).get(name, "green"), "name" in count
        if zone == old and not (has_regime and zone != "green"):
            continue
        clauses = [
            count_clause(count),
            *(filter(None, [*outlook(count), calendar_doubt(count)]) if has_regime else ()),
        ]
        if (rest := count.get("without_set_aside")) and rest["zone"] != zone:
            clauses.insert(1, f"{rest['zone']} without those set aside")
        text = f"still {zone}" if zone == old else f"now {zone}, from {old}" if before is not None else zone
        (standing if zone == old else changed).append(
            (name, f"{text}{_dated(count['end'], day)}, with {'; '.join(clauses)}")
        )
    lines = changed if is_quiet and not changed else changed + standing
    return Section("Zones", lines, f"{counted(len(changed), 'zone')} changed" if changed else "")


def _changes(session: Session, standings: Mapping[str, Standing], since: date, is_quiet: bool) -> Section:
    fresh = {
        name: one
        for name, one in standings.items()
        if one.official.var and not one.official.unusable and (one.official.as_of or since) > since
    }
    ours = {
        one.present.instrument.id: since - timedelta(days=10)
        for one in fresh.values()
        if not one.present.instrument.official
    }
    published = publications.since(session, ours)
    found = []
    for name, (present, official, _) in fresh.items():
        if report := present.instrument.official_report:
            previous, model = report.status["previous"], official.model
        else:
            earlier = [
                row for row in published[present.instrument.id] if row.as_of < (official.as_of or since)
            ]
            previous, model = (earlier[-1].var, earlier[-1].var_model) if earlier else (None, "")
        if previous and abs(change := (official.var or 0) / previous - 1) >= (
            _NO_QUIET_DAY if is_quiet else _WORTH_SAYING
        ):
            found.append((abs(change), name, change, model))
    lines = []
    for _, name, change, model in sorted(found, reverse=True)[:_MOST_CHANGES]:
        present, official, _ = standings[name]
        figure = in_units(official.var or 0, present.instrument.units)
        how = f"the VaR {'rose' if change > 0 else 'fell'} by {abs(change):.0%} to {figure}"
        clauses = [
            how,
            *_why(session, standings[name], model),
            *_correction(session, standings[name], published),
        ]
        lines.append((name, ", ".join(clauses)))
    return Section("Largest changes", lines, counted(len(found), "large change") if is_quiet else "")


def _correction(
    session: Session, standing: Standing, published: Mapping[int, Sequence[Publication]]
) -> Iterator[str]:
    """A change is counted from the VaR that was published, and its parts from that day's VaR as now known."""
    instrument = standing.present.instrument
    earlier = [
        row for row in published.get(instrument.id, ()) if row.as_of < (standing.official.as_of or date.min)
    ]
    if earlier and (then := earlier[-1]).var:
        key = then.specification_id, then.as_of
        now, _ = days.read(session, [key], ())[key][-1].forecasts.get(
            (then.var_model, then.level), (then.var, None)
        )
        if not is_same_figure(now, then.var):
            figures = (in_units(figure, instrument.units) for figure in (then.var, now))
            yield "and a correction took the VaR of {} from {} to {}".format(then.as_of, *figures)


def _why(session: Session, standing: Standing, previous_model: str) -> Iterator[str]:
    """A reported VaR is computed elsewhere, so only the day's move can be given for it."""
    present, official, _ = standing
    instrument = present.instrument
    if instrument.has_holdings and not instrument.official:
        with suppress(InputError):
            split = var_change_of(Subject.load(session, instrument.name, None))
            parts = [
                f"{key} {'+' * (split[key] > 0)}{sum_text(split[key])}"
                for key in ("market", "trades", "model")
                if split[key]
            ]
            yield f"of which {listed(parts)}"
            return
    if official.model != previous_model:
        yield f"with the switch from {previous_model} to {official.model}"
    if report := instrument.official_report:
        day, move = report.status["last_move"] or (None, None)
    else:
        day, move = official.as_of, present.forecast and present.forecast.result.fields["last_return"]
    if move is not None:
        words = ("a rise", "a fall") if instrument.units == "percent" else ("a gain", "a loss")
        yield f"after {words[move < 0]} of {in_units(abs(move), instrument.units)} on {day}"


def _switches(session: Session, standings: Mapping[str, Standing], last: SentMorning | None) -> Section:
    lines = [
        (name, f"a switch to {proposed} waits for your approval")
        for name, one in standings.items()
        if (proposed := one.present.instrument.announced.get("proposed"))
    ]
    waiting = len(lines)
    for line in trail.after(session, last.last_action, ("switch", "pin", "unpin", "approve")) if last else ():
        if line["instrument"] in standings:
            whose = (
                "the monitor's own model"
                if standings[line["instrument"]].present.instrument.official
                else "the model"
            )
            lines.append((line["instrument"], _switch_clause(line, whose)))
    tallies = [f"{waiting:,} to approve"] * bool(waiting) + [f"{len(lines) - waiting:,} switched"] * (
        len(lines) > waiting
    )
    return Section("Switches", lines, ", ".join(tallies))


def _switch_clause(line: Row, whose: str) -> str:
    if line["action"] != "switch":
        verb = {"pin": "pinned", "unpin": "unpinned", "approve": "approved the"}[line["action"]]
        return f"{line['who']} {verb} {line['subject']}"
    rule, _, verb = line["reason"].partition(":")[0].partition(" ")
    why = (
        f'the alert "{rule_title(rule)}" {verb}'
        if verb in ("fired", "resolved")
        else line["reason"].partition(":")[0]
    )
    return f"{whose} went from {line['subject'].replace('->', 'to')} ({why})"


def _restated(session: Session, standings: Mapping[str, Standing], last: SentMorning | None) -> Section:
    """A new figure for the day of the last message is a switch or a correction, and the former is said already."""
    if last is None:
        return Section("Restated", ())
    changes = [
        change
        for change in restatements.after(session, last.last_restatement, end=last.date)
        if change.instrument in standings
    ]
    by_name = defaultdict(list)
    for change in changes:
        by_name[change.instrument].append(change._replace(last=min(change.last, last.date)))
    withdrawn = {
        line["instrument"]: line["subject"].rpartition(": ")[2]
        for line in trail.after(session, last.last_action, ["withdraw"])
        if line["instrument"] in standings
        and line["subject"].startswith(standings[line["instrument"]].present.instrument.official or "active")
    }
    lines = [
        (name, restated_clause(some) + (f"; {withdrawn[name]} is withdrawn" if name in withdrawn else ""))
        for name, some in sorted(by_name.items(), key=lambda pair: pair[0] not in withdrawn)
        if any(change.what != "VaR" or change.first < last.date for change in some)
    ]
    signed = [
        ("Signed report", f"{signed_clause(signature)} no longer agrees with the record")
        for signature in signed_and_touched(session, changes)
    ]
    return Section("Restated", signed + lines, f"{len(lines):,} restated" if lines else "")


def _others(standings: Mapping[str, Standing]) -> Section:
    """A rejection of normality that the fallback has answered is no call to act, and is left out."""
    lines = [
        (name, need.text)
        for name, one in standings.items()
        for need in attention.of_alerts(one.present)
        if need.kind != "news"
    ]
    return Section("To be checked and acknowledged", lines, f"{len(lines):,} to acknowledge")
