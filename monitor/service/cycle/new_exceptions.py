"""Add the exceptions of new days to the register. On a bad day most of a book has one, so they go together."""

from datetime import date

import numpy as np

from monitor.config.method import Method
from monitor.records import Instrument, Observations, Results, StoredResult, figure, level_label
from monitor.service.analysis.outcomes import ACTIVE
from monitor.service.cycle.judge import Judged
from monitor.service.notify.update import InstrumentUpdate
from monitor.service.stored_outcomes import active_breaches, register_exceptions
from monitor.store import exceptions


def may_have_exceptions(instrument: Instrument, method: Method, judged: Judged) -> bool:
    """The rules have counted them, unless a correction has parted the forecasts that they see from the published."""
    before, (found, verdict) = instrument.specification.state, judged
    is_counted = max(verdict.state.exceptions, default=0) > (before.backtested if before else 0)
    return not instrument.specification.pending and (
        is_counted or len(found) > method.rules.backtest.days or instrument.data_version > 0
    )


def register_new(
    update: InstrumentUpdate, method: Method, judged: Judged, previous: StoredResult | None
) -> None:
    """``previous`` is the last result before these. Where it is as published and has a VaR, nothing is read."""
    specification, (new, verdict), level = update.instrument.specification, judged, method.backtest_level
    state, since, label = specification.state, specification.judged_through, level_label(level)
    if not (
        previous
        and state
        and state.last_var is not None
        and (previous["edition"], since) == (0, specification.published_through)
        and not any(change.decided for change in verdict.changes)
    ):
        register_exceptions(
            update.session, update.instrument, method, since or date.min, not specification.live
        )
        return
    columns = {
        "as_of": np.append(np.datetime64(since), new.columns["as_of"]),
        "var_model": np.array([state.var_model, *verdict.var_models], object),
        "flags": np.array([" ".join(previous["flags"]), *new.columns["flags"]], object),
    }

    def joined(kind: str, model: str, later: np.ndarray) -> np.ndarray:
        return np.append(np.array(figure(previous, f"{kind}_{label}_{model}"), float), later)

    forecasts = {
        (model, at): (joined("var", model, var), joined("es", model, es))
        for (model, at), (var, es) in new.forecasts.items()
        if at == level
    }
    seen = Observations(new.columns["as_of"], new.columns["last_return"], new.columns["last_return"])
    breaches = active_breaches(Results(columns, forecasts), seen, method.sign)
    exceptions.replace(
        update.session, update.instrument.id, ACTIVE, previous["as_of"], breaches, not specification.live
    )
