"""Work out how the pulls of an instrument's reported VaRs and further P&Ls change their stored values."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np

from monitor.errors import MonitorError
from monitor.records import Changes, Reported, ReportedRow, ReportedValues, StoredValues, day_at, plain
from monitor.redact import redact
from monitor.service.cycle.intake.load import Inputs, digest
from monitor.service.cycle.pull.pacing import report_rest_after, report_rests, with_report_rests

_NO_VALUES = StoredValues.none()


def take_reports(changes: Changes, inputs: Inputs) -> dict[str, ReportedValues]:
    """Add the pulls to ``changes``, and give each reported VaR's values as they then are, by model name.

    One that has left the config is no longer watched. Its values stay.
    """
    known = {
        reported.terms.model: reported
        for reported in (*changes.instrument.reported, *changes.instrument.pnls)
    }
    watched = []
    values = {}
    for settings, pull, origin in inputs.pulled.reports:
        terms = inputs.pulled.settings.terms_of(settings, changes.instrument.units)
        reported = known.get(terms.model) or Reported(terms)
        stored = inputs.reported.get(terms.model, _NO_VALUES)
        values[terms.model] = stored.values
        if isinstance(pull, ReportedValues):
            values[terms.model] = _merge(changes, terms.model, stored, pull, origin == reported.origin)
            # Days beyond the pull that were once stored would need their editions, and so must be read.
            last_stored = max([*stored.editions, *stored.values.dates[-1:].tolist()], default=date.min)
            is_exact = len(values[terms.model]) == len(pull) and last_stored <= day_at(pull.dates, -1)
            reported = replace(
                reported, origin=origin, digest=digest(pull.dates, pull.var, pull.es) * is_exact
            )
        shown = {
            "model": terms.model,
            "description": settings.description,
            "level": terms.level,
            "problem": redact(str(pull)) if isinstance(pull, MonitorError) else None,
            "is_scaled": settings.scale is not None,
        }
        watched.append(replace(reported, terms=terms, status=reported.status | shown))
    count = len(inputs.pulled.settings.reported)
    changes.set(reported=tuple(watched[:count]), pnls=tuple(watched[count:]))
    return values


def note_rests(changes: Changes, inputs: Inputs, now: datetime) -> None:
    """Keep with the instrument for how long the services of its reported VaRs and further P&Ls need not be asked."""
    earlier = report_rests(inputs.stored.rest if inputs.stored else None)
    rests = {}
    for settings, pull, _ in inputs.pulled.reports:
        rest = earlier.get(settings.model)
        if isinstance(pull, ReportedValues):
            rest = report_rest_after(settings, pull, rest, now)
        if rest and not isinstance(pull, Exception):
            rests[settings.model] = rest
    changes.set(rest=with_report_rests(changes.instrument.rest, rests))


def _merge(
    changes: Changes, model: str, stored: StoredValues, new: ReportedValues, is_same_source: bool
) -> ReportedValues:
    old = stored.values
    places = old.dates.searchsorted(new.dates)
    is_stored = places < len(old)
    is_stored[is_stored] = old.dates[places[is_stored]] == new.dates[is_stored]
    before, after = old[places[is_stored]], new[is_stored]
    same_var = before.var == after.var
    is_changed = ~is_stored
    is_changed[is_stored] = ~(
        same_var & ((before.es == after.es) | (np.isnan(before.es) & np.isnan(after.es)))
    )
    is_lacking = np.ones(len(old), bool)
    is_lacking[places[is_stored]] = False
    is_gone = is_lacking
    # A source may hold only its newest days, or a few that it corrects. Another series speaks for every day.
    if is_lacking.any() and (is_same_source or same_var.sum() >= len(same_var) / 2):
        is_later = old.dates > new.dates[-1]
        is_gone = (
            is_lacking & (old.dates > new.dates[0]) & ~(is_later & (new.is_cut or is_later.sum() >= len(new)))
        )
    changed = new[is_changed]
    rows = zip(
        changed.dates.tolist(),
        is_stored[is_changed].tolist(),
        plain(changed.var),
        plain(changed.es),
        strict=True,
    )
    changes.reported_rows += [
        ReportedRow(model, day, stored.editions.get(day, 0 if had_one else -1) + 1, var, es)
        for day, had_one, var, es in rows
    ]
    changes.reported_rows += [
        ReportedRow(model, day, stored.editions.get(day, 0) + 1, None, None)
        for day in old.dates[is_gone].tolist()
    ]
    kept = old[is_lacking & ~is_gone]
    if not len(kept):
        return new
    both = ReportedValues(
        np.append(kept.dates, new.dates), np.append(kept.var, new.var), np.append(kept.es, new.es)
    )
    return both[np.argsort(both.dates, kind="stable")]
