"""Templates, and how figures are written in them."""

import operator
from datetime import date, datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined

from monitor.alerts.messages import FLAG_NOTES
from monitor.alerts.phrases import (
    NULL_NAMES,
    counted,
    listed,
    losers,
    p_text,
    person,
    rule_title,
    sum_text,
    title_now,
)
from monitor.alerts.supervision import count_sentences, measure_text, regime_title
from monitor.alerts.verdicts import remarks, verdict_sentence
from monitor.records import CAUSES, level_label, percent
from monitor.registry import RULE_NAMES, UNREPLAYED_RULES
from monitor.service.analysis.window_sets import model_of
from monitor.service.book_days import market_headline
from monitor.service.queries.present import age_in_days
from monitor.service.queries.status import unusable_vars

STATIC = Path(__file__).with_name("static")
STATE_LABELS = {
    "problem": "Problem",
    "proposed": "To approve",
    "firing": "Firing",
    "acknowledged": "Acknowledged",
    "ok": "OK",
}


def plotly_script() -> Path:
    """The script that the Plotly package ships. The package itself need not be imported."""
    spec = find_spec("plotly")
    assert spec is not None
    return Path(str(spec.origin)).parent / "package_data" / "plotly.min.js"


def instrument_url(name: str, **query: Any) -> str:
    return with_query(f"/instruments/{quote(name, safe='')}", **query)


def with_query(path: str, **query: Any) -> str:
    given = {key: value for key, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given, doseq=True)}" if given else path


def _number(value: float | None, digits: int = 2) -> str:
    return "\u2013" if value is None else f"{value:,.{digits}f}"


def _amount(value: float | None, units: str | None = None) -> str:
    """Three significant digits or more, since a loss may be 0.02% or 40,000 dollars."""
    if value is None:
        return "\u2013"
    text = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.2f}" if abs(value) >= 0.1 else f"{value:.3g}"
    return text + "%" * (units == "percent")


def _age(day: date | None, today: date) -> str:
    if day is None:
        return "no data"
    days = (today - day).days
    return "today" if days <= 0 else "1 day" if days == 1 else f"{days:,} days"


def _moment(value: datetime | None) -> str:
    return "\u2013" if value is None else f"{value:%Y-%m-%d %H:%M} UTC"


def _prose(text: str) -> str:
    return text.replace("K_n", "K\u2099")


def _sentence(text: str) -> str:
    return _prose(f"{text[:1].upper()}{text[1:]}{'.' * (not text.endswith(('.', '?')))}")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("monitor.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "amount": _amount, "age": _age, "moment": _moment, "p": p_text}
    environment.filters |= {
        "level": lambda level: f"{100 * level:g}%",
        "label": level_label,
        "model": model_of,
    }
    environment.filters |= {
        "prose": _prose,
        "rule": lambda name: _prose(rule_title(name)),
        "firing": lambda name, rejected: _prose(title_now(name, rejected)),
        "sentence": _sentence,
        "counted": counted,
        "listed": listed,
        "zip": lambda first, second: list(zip(first, second, strict=True)),
        "merged": operator.or_,
    }
    environment.filters |= {"verdict": verdict_sentence, "remarks": remarks, "market": market_headline}
    environment.filters |= {
        "money": lambda value: (
            sum_text(value) if isinstance(value, float) else "\u2013" if value is None else value
        ),
        "total": lambda rows, key: float(sum(row[key] for row in rows)),
        "sort_by_size": lambda rows: sorted(rows, key=lambda row: -abs(row["share"])),
        "percent": percent,
        "person": person,
        "losers": losers,
        "count_sentences": count_sentences,
        "measure": measure_text,
        "regime": regime_title,
    }
    environment.tests["written_by"] = lambda name, visitor: visitor.is_named(name)
    environment.globals.update(
        instrument_url=instrument_url,
        with_query=with_query,
        age_in_days=age_in_days,
        unusable_vars=unusable_vars,
    )
    environment.globals |= {
        "FLAG_NOTES": FLAG_NOTES,
        "NULL_NAMES": NULL_NAMES,
        "STATE_LABELS": STATE_LABELS,
        "RULE_NAMES": RULE_NAMES,
        "UNREPLAYED_RULES": UNREPLAYED_RULES,
        "CAUSES": CAUSES,
    }
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)
