"""What is kept with an instrument of each of its reported VaRs, once the rules have been through it."""

from dataclasses import replace
from datetime import date
from typing import Any, Literal

import numpy as np

from monitor.config.base import short_hash
from monitor.records import Reported, ReportedValues, day_at, number
from monitor.service.cycle.decide.derive import Derived, ReportedWatch


def _settings_hash(derived: Derived, reported: ReportedWatch) -> str:
    """A hash of all settings that a reported VaR's alerts follow from."""
    method, origin = derived.method, derived.changes.instrument.origin
    rules = {name: rule for name, rule in method.result_rules.items() if rule.watches_a_var}
    return short_hash(reported.reported.terms, rules, method.side, origin and origin.series)


def has_the_same_settings(derived: Derived, reported: ReportedWatch) -> bool:
    """Whether a reported VaR's stored alerts were raised under the terms and rules that are now in force."""
    return reported.reported.judged_settings == _settings_hash(derived, reported)


def heard_through(derived: Derived, reported: ReportedWatch) -> date | None:
    """The last day that the channels have heard of. None if its history is to be replayed in silence."""
    stored = reported.reported
    is_live = (
        stored.live and not derived.changes.instrument.resync and has_the_same_settings(derived, reported)
    )
    return date.fromisoformat(day) if is_live and (day := stored.status.get("as_of")) else None


def as_judged(derived: Derived, reported: ReportedWatch, notify: bool) -> Reported:
    """The reported VaR with its latest figures and its zone, as `status` shows them."""
    stored, watch, _, stepper = reported
    with_var = np.flatnonzero(~np.isnan(watch.var))
    last = with_var.item(-1) if len(with_var) else None
    values = derived.scope.intake.reported[watch.model]
    newest = [stored.terms.factor * var for var in values.var[-2:].tolist()]
    warnings = (doubt.text for doubt in watch.doubts if not doubt.last and doubt.key not in stored.accepted)
    untested = watch.losses[0 if last is None else last + 1 :].tolist()
    status = {
        "as_of": str(day_at(watch.dates, -1)) if len(watch) else None,
        "var": None if last is None else number(watch.var[last]),
        "es": None if last is None else number(watch.es[last]),
        "days_behind": 0 if last is None else len(watch) - 1 - last,
        "zone": stepper.zone,
        "exceptions": len(stepper.light.exceptions),
        "days": min(stepper.light.days, stepper.light.span),
        "missing": int(np.count_nonzero(np.isnan(watch.losses + watch.var))),
        "warning": "; ".join(warnings) or None,
        "newest_date": str(values.dates[-1]) if len(values) else None,
        "newest": newest[-1] if newest else None,
        "previous": newest[0] if newest[1:] else None,
        "untested_loss": max((loss for loss in untested if loss > 0), default=None),
        "last_move": _last_move(derived, stored, values),
    }
    return replace(
        stored,
        judged_settings=_settings_hash(derived, reported),
        live=notify and (stored.live or bool(stored.origin)),
        published_through=max(stored.published_through, str(status["as_of"] or "")),
        status=stored.status | status,
        first_day=min([stored.first_day, *map(str, watch.dates[:1])]),
        doubts=tuple(doubt for doubt in watch.doubts if doubt.last is None or doubt.spoils),
    )


def _last_move(derived: Derived, reported: Reported, values: ReportedValues) -> list[Any] | None:
    """The date and the return of the last day that the newest figure can have seen."""
    series = derived.scope.intake.series
    side: Literal["left", "right"] = "right" if reported.terms.dated == "computed" else "left"
    place = int(series.dates.searchsorted(values.dates[-1], side)) - 1 if len(values) else -1
    return [str(series.dates[place]), number(series.returns.item(place))] if place >= 0 else None
