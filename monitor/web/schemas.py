"""What the OpenAPI document says of the replies. A reply may have more fields than it lists."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from monitor.records import RESULT_FIELDS

_TYPES: dict[type, dict[str, Any]] = {
    str: {"type": ["string", "null"]},
    date: {"type": ["string", "null"], "format": "date"},
    int: {"type": ["integer", "null"]},
    float: {"type": ["number", "null"]},
    bool: {"type": ["boolean", "null"]},
    list: {"type": "array", "items": {"type": "string"}},
    dict: {"type": ["object", "null"]},
    tuple: {"type": "array", "items": {"type": "object"}},
}
Responses = dict[int | str, dict[str, Any]]

STATUS = {
    **dict.fromkeys(
        ("instrument", "state", "var_model", "status", "zone", "problem", "pinned", "proposed", "unusable"),
        str,
    ),
    **dict.fromkeys(("as_of", "since", "last_date"), date),
    **dict.fromkeys(("kn", "critical_value", "p_value", "var_99", "es_99"), float),
    **dict.fromkeys(("firing", "tags", "covered"), list),
    "attention": bool,
    "attention_reason": str,
    "reported": tuple,
    "official": dict,
    "limits": tuple,
}
VAR = {
    **dict.fromkeys(("instrument", "var_model", "units", "side", "stale_reason"), str),
    **dict.fromkeys(("corrected_reason", "specification"), str),
    "edition": int,
    **dict.fromkeys(("var_99", "es_99", "position"), float),
    "as_of": date,
    "parameters": dict,
    "firing": list,
    "stale": bool,
    "corrected": bool,
    "sessions_behind": int,
    "official": dict,
    "limits": tuple,
}
BACKTEST = {
    **dict.fromkeys(("model", "zone", "recent_zone"), str),
    **dict.fromkeys(("horizon", "days", "exceptions"), int),
    **dict.fromkeys(
        ("level", "rate", "kupiec_p_value", "independence_p_value", "z2", "quantile_loss"), float
    ),
    **dict.fromkeys(("dq_p_value", "fz0_loss", "verdict_p_value"), float),
    **dict.fromkeys(("verdict", "against", "comparison", "warning"), str),
    **dict.fromkeys(("missing_pnl", "missing_var"), list),
    "coverage_alerts": tuple,
    "dates": str,
    "regime": dict,
}
ALERT = {
    **dict.fromkeys(("id", "instrument", "rule", "acknowledged_by"), str),
    "fired_on": date,
    "resolved_on": date,
    "replayed": bool,
    "withdrawn": bool,
    "end_reason": str,
    "details": dict,
    "model": str,
    "severity": str,
}
EXCEPTION = {
    "instrument": str,
    "date": date,
    "model": str,
    **dict.fromkeys(("level", "loss", "var", "es"), float),
    "flags": list,
    **dict.fromkeys(("explanation", "explained_by"), str),
    **dict.fromkeys(("withdrawn", "corrected"), bool),
    **dict.fromkeys(("current_loss", "current_var"), float),
    **dict.fromkeys(("pnl", "cause", "review", "explainer_identity", "reviewer_identity"), str),
    **dict.fromkeys(("official", "open"), bool),
}
DAY = {"date": date, "complete": bool, "missing": list, "restated": bool, "restated_instruments": list}
LIMIT = {
    **dict.fromkeys(("instrument", "limit"), str),
    "date": date,
    **dict.fromkeys(("state", "measure"), str),
    **dict.fromkeys(("value", "max", "use"), float),
    "days_in_breach": int,
    **dict.fromkeys(("model", "reason"), str),
}
SIGNED_REPORT = {
    "digest": str,
    **dict.fromkeys(("signed_by", "signed_at", "reason"), str),
    "start": date,
    "end": date,
    "instruments": list,
    "identity": str,
    "restated": list,
}
BOOK = {
    "date": date,
    **dict.fromkeys(("instruments", "exceptions"), int),
    **dict.fromkeys(("expected", "rejecting"), float),
    "market_event": bool,
    "breached": list,
}
CONTRIBUTION = {"name": str, **dict.fromkeys(("value", "contribution", "share"), float)}
_HEADING = {**dict.fromkeys(("instrument", "var_model", "units"), str), "as_of": date, "level": float}
VAR_CHANGE = {**_HEADING, **dict.fromkeys(("previous", "market", "trades", "model", "current"), float)}
DIVERSIFICATION = {**_HEADING, "parts": tuple, **dict.fromkeys(("sum_of_parts", "var_99", "benefit"), float)}
WORST_DAY = {"date": date, "pnl": float, "uncovered": float, "holdings": tuple}
WHAT_IF = {"instrument": str, "as_of": date, "before": dict, "after": dict, "warnings": list}
BY_NAME: dict[str, Mapping[str, type]] = {
    "instruments": STATUS,
    "results": RESULT_FIELDS,
    "backtest": BACKTEST,
    "alerts": ALERT,
    "exceptions": EXCEPTION,
    "book": BOOK,
    "var": VAR,
    "limits": LIMIT,
    "reports": SIGNED_REPORT,
    "contributions": CONTRIBUTION,
}


def _object(fields: Mapping[str, type]) -> dict[str, Any]:
    return {
        "type": "object",
        "properties": {name: _TYPES[list if name == "flags" else kind] for name, kind in fields.items()},
    }


def _content(schema: dict[str, Any]) -> dict[str, Any]:
    return {"content": {"application/json": {"schema": schema}, "text/csv": {"schema": {"type": "string"}}}}


def one(fields: Mapping[str, type]) -> Responses:
    return {200: _content(_object(fields))}


def list_of(fields: Mapping[str, type]) -> Responses:
    headers = {
        "X-Next-Cursor": {
            "description": "The `cursor` of the next page, if there is one.",
            "schema": {"type": "string"},
        },
        "Link": {"description": "The next page's address, if there is one.", "schema": {"type": "string"}},
    }
    return {200: {**_content({"type": "array", "items": _object(fields)}), "headers": headers}}


ERRORS: Responses = {
    status: {"description": meaning, "content": {"application/json": {"schema": _object({"detail": str})}}}
    for status, meaning in (
        (401, "A token is set, and the request lacks it."),
        (403, "A proxy names someone who is no user."),
        (404, "There is no such instrument, or it has no VaR by that date."),
        (422, "A parameter is wrong; `detail` names it."),
        (429, "Too many wrong tokens have come from this address; see `Retry-After`."),
        (503, "The database is unavailable."),
    )
}
