"""Why one window was judged as it was."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from monitor.alerts import messages
from monitor.config.method import Method
from monitor.records import Dates, ResultRow, Row, StoredResult, Values
from monitor.service.analysis.diagnosis import diagnosis
from monitor.service.analysis.window_sets import model_of
from monitor.service.queries import inputs
from monitor.stats.risk.models import var_model
from monitor.store.database import Database


@dataclass(frozen=True)
class WindowExplanation:
    result: ResultRow
    method: Method
    sentences: list[str]
    var_notes: list[str]
    curves: Row | None
    """None for a window that could not be tested."""


def explain_window(
    result: ResultRow, dates: Dates, returns: Values, method: Method, dated: bool = True
) -> WindowExplanation:
    from monitor.stats.residual_curves import residual_curves

    sentences = [messages.verdict_sentence(result, method)]
    notes = [note for name in method.var_models if (note := var_model(name).explanation(result))]
    if result["status"] != "ok":
        return WindowExplanation(result, method, sentences, notes, None)
    if result["rejected"]:
        sentences += messages.explain(diagnosis(dates, returns, method, dated))
    model = model_of(method.model)
    found = residual_curves(returns, model)
    days = dates[model.lag :].astype(str) if dated else np.arange(model.lag, len(returns)) + 1
    curves = {
        **found._asdict(),
        "days": days,
        "sorted_z": found.z[found.order],
        "sorted_days": days[found.order],
    }
    return WindowExplanation(result, method, sentences, notes, curves)


def explain_stored_window(database: Database, result: StoredResult, method: Method) -> WindowExplanation:
    """From the returns that the result saw, whatever was revised since."""
    as_of: date = result["as_of"]
    rows = inputs.inputs(database, result["instrument"], as_of, result["edition"], result["specification"])
    dates, returns = (
        np.array([row["date"] for row in rows], "datetime64[D]"),
        np.array([row["return"] for row in rows]),
    )
    return explain_window(result, dates, returns, method)
