"""The things that need a person, one to a line, and folded into groups where there are many."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple, get_args

from monitor.alerts.phrases import counted, losses_clause, since_corrected
from monitor.records import ExceptionRow, Instrument, StatusRow
from monitor.service.analysis.acceptance import Acceptable, acceptable
from monitor.service.analysis.usability import doubt_in
from monitor.service.queries import attention
from monitor.service.queries.attention import Kind
from monitor.service.queries.present import Present, age_in_days
from monitor.service.queries.status import unusable_vars

MOST_LINES = 10
"""What fits a screen. Groups are folded, the largest first, until no more are left."""
_FEWEST_TO_FOLD = 4
"""A group this large is folded anyway, since one button then deals with all of it."""
_KINDS = get_args(Kind)


class Call(NamedTuple):
    """One thing that needs a person, with what its button acts on."""

    kind: Kind
    instrument: str
    text: str
    topic: str = ""
    """What it shares with the others of its group: a rule, the model that is proposed, or a day."""
    alerts: tuple[str, ...] = ()
    to_accept: Acceptable | None = None
    rows: Sequence[ExceptionRow] = ()
    holding: str | None = None
    """The instrument whose doubted price is the cause, and on whose page it is accepted."""


class Group(NamedTuple):
    """One line of the page: a single call, or several that are alike."""

    kind: Kind
    topic: str
    calls: Sequence[Call]

    @property
    def instruments(self) -> list[str]:
        return list(dict.fromkeys(call.instrument for call in self.calls))

    @property
    def alerts(self) -> list[str]:
        return [alert for call in self.calls for alert in call.alerts]

    @property
    def rows(self) -> list[ExceptionRow]:
        return [row for call in self.calls for row in call.rows]

    def singles(self, most: int) -> list["Group"]:
        """The first of its calls, each as a line of its own."""
        return [Group(call.kind, call.topic, [call]) for call in self.calls[:most]]

    @property
    def shared_text(self) -> str | None:
        """What is said of every one of them, if it is the same."""
        first = self.calls[0].text
        return first if all(call.text == first for call in self.calls) else None


def calls_of(row: StatusRow, present: Present | None, today: date) -> list[Call]:
    """Those of one instrument. It has no ``present`` if no cycle has seen it.

    A VaR that is only old and a cycle's first failure are among them, though neither has raised an alert yet.
    """
    name, problem = row["instrument"], row["problem"]
    calls = [
        Call("unusable", name, _of_an_unusable(row, model, reason)) for model, reason in unusable_vars(row)
    ]
    if present is None:
        return calls
    if row["attention"]:
        calls += list(_of_needs(present, "; ".join(call.text for call in calls)))
        calls += of_exceptions(attention.unexplained(present), today)
    if problem and not any(problem in call.text for call in calls):
        calls.append(_failure(name, problem))
    return _with_acceptance(calls, present.instrument) if calls else calls


def calls_of_prices(instrument: Instrument) -> list[Call]:
    """Those of an instrument that is kept only as prices, and so has no VaR and no alerts."""
    calls = [_failure(instrument.name, instrument.problem)] if instrument.problem else []
    calls += [Call("doubt", instrument.name, text) for text in [doubt_in(instrument)] if text]
    return _with_acceptance(calls, instrument)


def _failure(name: str, problem: str) -> Call:
    return Call("problem", name, f"the last cycle failed for it: {problem}")


def _of_an_unusable(row: StatusRow, model: str | None, reason: str) -> str:
    if model is None and not row["as_of"]:
        return f"it has no VaR: {row['problem'] or reason}"
    which = model or ("the monitor's own VaR" if row["reported"] else "its VaR")
    return f"do not use {which}: {reason}"


def _of_needs(present: Present, said: str) -> Iterator[Call]:
    """Limits that one acknowledgement settles share a line, so that its button acts on no more than it shows.

    ``said`` is what the lines on unusable VaRs say, which is not repeated.
    """
    texts = defaultdict(list)
    for need in attention.needs(present):
        is_said = bool(said) if need.kind == "unusable" else need.kind == "doubt" and need.text in said
        if need.kind != "exception" and not is_said:
            texts[need.kind, need.topic, need.alerts].append(need.text)
    for (kind, topic, alerts), some in texts.items():
        yield Call(kind, present.instrument.name, "; ".join(some), topic, alerts)


def _with_acceptance(calls: list[Call], instrument: Instrument) -> list[Call]:
    """The first line on doubted data gets the button to accept it, unless that has been asked for already."""
    kinds = ("unusable", "doubt", "problem") if instrument.held else ("unusable", "doubt")
    place = next((place for place, call in enumerate(calls) if call.kind in kinds), None)
    if place is None or instrument.request:
        return calls
    members = [jump.member for jump in instrument.doubted if instrument.has_holdings and not instrument.held]
    holding = next(filter(None, members), None)
    calls[place] = calls[place]._replace(
        holding=holding, to_accept=None if holding else acceptable(instrument)
    )
    return calls


def of_exceptions(rows: Iterable[ExceptionRow], today: date) -> Iterator[Call]:
    """One for each instrument and day, since an explanation is for all exceptions of its day."""
    by_day = defaultdict(list)
    for row in rows:
        by_day[row["instrument"], row["date"]].append(row)
    for (name, day), same in by_day.items():
        age = age_in_days(day, today) if same[0]["open"] else 0
        lasting = f", open for {counted(age, 'business day')}" * (age > 1)
        models = dict.fromkeys(row["model"] for row in same)
        losses = (
            f"{losses_clause([row for row in same if row['model'] == model])} ({model})" for model in models
        )
        text = f"on {day}{lasting}, {'; '.join(losses)}{since_corrected(same)}"
        yield Call("exception", name, text, str(day), rows=same)


def grouped(calls: Iterable[Call]) -> list[Group]:
    """The lines of the page, the most pressing first. Many days of exceptions fold into the newest and the rest."""
    alike = defaultdict[tuple[Kind, str], list[Call]](list)
    for call in sorted(calls, key=lambda call: (_KINDS.index(call.kind), call.topic, call.instrument)):
        alike[call.kind, call.topic].append(call)
    folded = {key for key, some in alike.items() if len(some) >= _FEWEST_TO_FOLD}

    def count() -> int:
        return sum(1 if key in folded else len(some) for key, some in alike.items())

    for key in sorted(alike, key=lambda key: -len(alike[key])):
        folded |= {key} if count() > MOST_LINES else set()
    if count() > MOST_LINES and (earlier := [key for key in alike if key[0] == "exception"][:-1])[1:]:
        alike["exception", ""] = [call for key in earlier for call in alike.pop(key)]
        folded.add(("exception", ""))
    return [
        Group(*key, some)
        for key in sorted(alike, key=lambda key: (_KINDS.index(key[0]), key[1]))
        for some in ([alike[key]] if key in folded else [[call] for call in alike[key]])
    ]
