"""Turn pydantic's findings into sentences that name the key and the mend, and never quote a secret."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from monitor.errors import ConfigError, suggest

S = TypeVar("S", bound=BaseModel)

_MOST = 8
_WORDING = {
    "missing": "this key is missing; add it",
    "model_type": "this should be a table of keys",
    "tuple_type": "this should be a list, written [a, b], or [[name]] for a list of tables",
    "too_short": "this list is empty; give at least one entry",
    "string_type": "this should be text, in quotes",
    "bool_parsing": "this should be true or false",
    "string_pattern_mismatch": "this has characters that the service's names never have; check it",
    "date_from_datetime_parsing": "this should be a date, as in 2024-01-31",
    "dict_type": "this should be a table of keys",
    "bool_type": "this should be true or false",
}


def validated(section: type[S], given: Mapping[str, Any], where: str = "", context: Any = None) -> S:
    """Build ``section``, or raise a ConfigError that lists each mistake after ``where``."""
    try:
        return section.model_validate(dict(given), context=context)
    except ValidationError as error:
        findings = error.errors()
    # A list whose entries are wrong is also reported as too short.
    findings = [found for found in findings if found["type"] != "too_short"] or findings
    lines = [": ".join(filter(None, [where, _place(found, given), _mend(found)])) for found in findings]
    more = [f"... and {len(lines) - _MOST} more"] if lines[_MOST:] else []
    raise ConfigError("\n".join(lines[:_MOST] + more))


def _place(found: ErrorDetails, given: Any) -> str:
    """As in ``instruments["HSI"].source.path``."""
    place = ""
    for step in found["loc"]:
        if isinstance(step, int):
            given = given[step] if isinstance(given, list | tuple) else None
            name = given.get("name") if isinstance(given, dict) else None
            place += f'["{name}"]' if isinstance(name, str) else f"[{step + 1}]"
        else:
            given = given.get(step) if isinstance(given, dict) else None
            place += f".{step}"
    return place.lstrip(".")


def _mend(found: ErrorDetails) -> str:
    kind, context = found["type"], found.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return f'"{found["input"]}" is not allowed here; {suggest(str(found["input"]), choices)}'
    return _WORDING.get(kind) or found["msg"].replace("Input", "this", 1).split(", unable")[0]
