"""Statement 4: what was published stays. These checks run after every step, whether or not a cycle followed it."""

import math
import re
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from monitor.registry import UNREPLAYED_RULES
from monitor.service.analysis.backtests import Period
from monitor.service.queries.backtests import backtests
from monitor.service.queries.var import var_as_of
from tests.desk import without
from tests.soak.histories.checks import FIGURE, HOUSE, assert_same, standing

_FIRST_FIGURES = ("model", "level", "loss", "var", "es", "flags")
_OF_THE_MODEL = re.compile(r"var_model|parameters|stale|stale_reason|(var|es)_\d+(_\d+d)?(_money)?")


class Losses(NamedTuple):
    """Which losses a VaR is for."""

    series: str
    weights: dict | None
    side: int


class Terms(NamedTuple):
    """What was in force when a day was published."""

    losses: Losses
    level: float
    horizons: list


@dataclass
class Day:
    """One published day, as it was first seen."""

    terms: Terms
    listed: dict
    """Its row in the list of what was served."""
    answer: dict | None = None
    """What /var?as_of= gave, once it has been asked."""


@dataclass
class Record:
    """All that one name has been seen to publish."""

    days: dict = field(default_factory=dict)
    exceptions: dict = field(default_factory=dict)
    """The rows of the register as last seen, by date and `_kind_of`."""
    losses_of: dict = field(default_factory=dict)
    """The losses that each active exception was among, by date."""
    terms: Terms | None = None
    """Those of the last cycle."""
    watched_through: dict = field(default_factory=dict)
    """The newest day that had been published when each `Losses` was last in force, by its repr."""
    in_use: dict = field(default_factory=dict)
    """The VaR that `status` last showed for each day while that was the newest, by date and repr of its `Losses`."""
    explanations: dict = field(default_factory=dict)
    turn: int = 0
    """Counts the checks, each of which asks /var for another of the earlier days."""


def _horizon(key):
    found = re.match(r"(?:var|es)_\d+_(\d+)d", key)
    return found and int(found[1])


def _matching(pattern, row):
    return {key: value for key, value in row.items() if pattern.fullmatch(key)}


def _assert_kept(now, first, terms, what):
    """Every field stays to the last bit. Only those of a horizon that the day was published without come and go."""
    for key in {*first, *now} if now != first else ():
        before, after = first.get(key), now.get(key)
        is_extra = _horizon(key) and _horizon(key) not in terms.horizons
        assert before == after or (is_extra and None in (before, after)), (
            f"{what}: {key} was {before}, and is {after}"
        )


def served_days_stay(name, record, rows, terms, may_publish, decided_day):
    """It notes the days that are new, and gives them. The model of ``decided_day`` may have changed."""
    listed = {row["as_of"]: row for row in rows}
    assert len(listed) == len(rows), f"{name}: a day is published twice"
    assert listed.keys() >= record.days.keys(), f"{name}: {record.days.keys() - listed.keys()} are gone"
    new_days = sorted(listed.keys() - record.days.keys())
    assert may_publish or not new_days, f"{name}: {new_days} were published outside a cycle"
    record.days |= {day: Day(terms, listed[day]) for day in new_days}
    if may_publish and listed:
        record.watched_through[repr(terms.losses)] = max(listed)
    for day, published in record.days.items():
        if day == decided_day:
            published.listed = published.listed | _matching(_OF_THE_MODEL, listed[day])
        _assert_kept(listed[day], published.listed, published.terms, f"{name}: the served result of {day}")
    return new_days


def note_what_is_in_use(record, status, terms):
    """The next loss is to be set against the VaR that is being served, if its day is the newest that was published."""
    if status["as_of"] and status["as_of"] == max(record.days):
        record.in_use[status["as_of"], repr(terms.losses)] = status.get(_var_at(terms.level))


def _var_at(level):
    return "var_" + f"{100 * level:g}".replace(".", "")


def days_to_ask(record, new_days, is_after_a_cycle):
    """/var is slow. So it is asked for the newest day, and after a cycle for a new and an earlier one in turn."""
    if not is_after_a_cycle:
        return sorted(record.days)[-1:]
    asked = sorted(day for day, published in record.days.items() if published.answer)
    record.turn += 1
    earlier = asked[-2 - record.turn % (len(asked) - 1) :][:1] if len(asked) > 1 else []
    return {*sorted(record.days)[-1:], *new_days[:1], *earlier}


def var_answers_as_it_did(name, record, day, ours, action=None):
    """``action`` is what a person has just done to this day. Gives the whole answer."""
    published, what = record.days[day], f"{name}: /var?as_of={day}"
    whole = var_as_of(ours.database, ours.config, name, day, ours.now)
    assert whole["corrected"] == bool(whole["corrected_reason"]), f"{what}: {whole}"
    answer = without(whole, "corrected", "corrected_reason", "official")
    answer["firing"] = [rule for rule in answer["firing"] if rule not in UNREPLAYED_RULES]
    first = published.answer or answer
    if action == "decision":
        first = without(first, *filter(_OF_THE_MODEL.fullmatch, first))
        first |= _matching(_OF_THE_MODEL, answer)
    _assert_kept(answer, first, published.terms, what)
    published.answer = answer | first
    if (listed := published.listed)["status"] == "ok":
        model = listed["var_model"]
        keys = [key for key in answer if FIGURE.fullmatch(key) and not _horizon(key)]
        should = {key: listed[f"{key}_{model}"] for key in keys} | {"as_of": day, "var_model": model}
        assert_same(answer, should, should, what)
        for horizon in published.terms.horizons:
            assert horizon in map(_horizon, answer), f"{what} lacks the horizon of {horizon} days"
    return whole


def a_correction_is_owned_up_to(name, answer, record, history):
    """``history`` has today's results. An answer is corrected if they differ, and not if it is one of them."""
    day, what = answer["as_of"], f"{name}: /var?as_of={answer['as_of']}"
    listed = record.days[day].listed
    today = next((row for row in history if row["as_of"] == day), {})
    if all(today.get(key) == listed[key] for key in ("specification", "edition", "var_model")):
        assert not answer["corrected"], f"{what} is today's result, and says: {answer['corrected_reason']}"
        return
    for key in (key for key in answer if FIGURE.fullmatch(key) and not _horizon(key) and answer[key]):
        # A level or a model that is no longer computed has nothing to differ from.
        figure = (today.get(f"{key}_{answer['var_model']}") or answer[key]) if today else math.inf
        assert answer["corrected"] or math.isclose(figure, answer[key], rel_tol=1e-4), (
            f"{what} has {key} = {answer[key]}, today's is {figure}, and it is not marked as corrected"
        )


def _kind_of(row):
    """False for a loss that passed the active VaR. All other lines follow the figures as they are now known."""
    return (row["model"] in (HOUSE, "active") or row["pnl"] == "actual") and (row["model"], row["pnl"])


def the_register_loses_nothing(name, record, rows, terms, may_publish):
    """Only a cycle adds or withdraws a row, and it leaves alone those of other losses than it now watches."""
    listed = {(row["date"], _kind_of(row)): row for row in rows}
    assert len(listed) == len(rows), f"{name}: a day has two exceptions of the active VaR"
    lost = record.exceptions.keys() - listed.keys()
    assert not lost, f"{name}: the register has lost {lost}"
    for (day, is_reported), row in listed.items():
        what = f"{name}: the exception of {day} under {row['model']}"
        assert row["explanation"] == record.explanations.get(day), f"{what}: {row['explanation']}"
        if before := record.exceptions.get((day, is_reported)):
            is_watched = may_publish and (is_reported or record.losses_of[day] == terms.losses)
            keys = [*_FIRST_FIGURES, *["withdrawn"] * (not is_watched)]
            keys += [] if may_publish else ["corrected", "current_loss", "current_var"]
            assert all(row[key] == before[key] for key in keys), f"{what} was {before}, and is {row}"
        else:
            assert may_publish, f"{what} was added outside a cycle"
            if not is_reported:
                record.losses_of[day] = terms.losses
        assert row["corrected"] or not row["withdrawn"], f"{what} is withdrawn, and not marked as corrected"
    record.exceptions = listed


def active_exceptions_follow_the_losses(name, record, losses, returns, doubted):
    """``returns`` are those now known, by date. Each is set against the VaR that was in use the day before.

    That VaR is not known here if its day came late, or is among ``doubted``: those whose price was to be corrected.
    """
    loss_on = {day: -losses.side * value for day, value in returns.dropna().items()}
    forecast_days = sorted(record.days.keys() | loss_on.keys())
    day_before = {day: before for before, day in pairwise(forecast_days)}

    def var_for(day):
        published = record.days.get(before := day_before.get(day))
        if not published or published.terms.losses != losses or before in doubted:
            return None
        first = published.listed.get(f"{_var_at(published.terms.level)}_{published.listed['var_model']}")
        return record.in_use.get((before, repr(losses)), first)

    rows = {day: record.exceptions[day, False] for day, among in record.losses_of.items() if among == losses}
    for day, row in rows.items():
        loss, var = loss_on.get(day), var_for(day)
        should = {"current_loss": loss}
        if loss is None or var is not None:
            should["withdrawn"] = loss is None or loss <= var
        assert_same(row, should, should, f"{name}: the exception of {day}")
    for day, loss in loss_on.items():
        if day not in record.losses_of and (var := var_for(day)) is not None:
            assert loss <= var, f"{name}: {day} lost more than {var}, and is not listed"


def the_register_is_the_backtests(name, record, losses, ours):
    """The backtests count the exceptions that stand: that of what was served, since other losses were last watched."""
    listed = [
        line
        for line in standing(ours.exceptions[name])
        if line["pnl"] != "actual" and line["model"] != "active"
    ]
    for row in backtests(ours.database, name) if ours.status[name]["reported"] else ():
        if row["model"] == HOUSE and not row["regime"]:  # official.py checks a regime's count
            reported = sum(line["model"] == HOUSE for line in listed)
            assert row["exceptions"] == reported, f"{name}: {reported} of {HOUSE}, not {row['exceptions']}"
    turn = max((day for key, day in record.watched_through.items() if key != repr(losses)), default=date.min)
    if days := sorted(day for day in record.days if day > turn):
        levels = {record.days[day].terms.level for day in days}
        counted = sum(
            row["exceptions"]
            for row in backtests(ours.database, name, Period(days[0]), served=True)
            if (row["model"], row["horizon"]) == ("active", 1) and row["level"] in levels
        )
        first = min((row["as_of"] for row in ours.history[name] if row["as_of"] >= days[0]), default=days[0])
        active = sum(
            line["model"] != HOUSE and line["date"] > (first if turn > date.min else turn) for line in listed
        )
        assert counted == active, f"{name}: {active} exceptions of the active VaR stand, not {counted}"
