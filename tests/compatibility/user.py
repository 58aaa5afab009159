"""Take a step as a user would, and give the answer as plain data. The recorder and the tests share this."""

import csv
import io
import json
import re
import shlex
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Literal

import httpx
import numpy as np
import pandas as pd
from prometheus_client.parser import text_string_to_metric_families
from scipy import stats
from sqlalchemy import text

import monitor
from monitor.store.database import Database
from tests.compatibility.compare import differences, missing_rows, moved_columns
from tests.compatibility.dump import iso
from tests.compatibility.receiver import SECRET, Receiver


@dataclass(frozen=True)
class Step:
    do: str
    """A command line, a request, a SELECT, `cp` of a file, or else a Python expression.

    "webhook as it arrived" gives the events since the last such step. "webhook" sorts them by instrument.
    """
    exact: bool = True
    """False where the answer has figures that are computed anew."""
    gains: Literal["rows", "event types"] | None = None
    """What a later release may add to the list, beside fields."""
    varies: Sequence[str] = ()
    """Fields that are prose, or that go by the clock or the machine. Only their type is recorded."""
    only: Sequence[str] = ()
    """The fields of each row to record, if not all."""
    unheld: Sequence[str] = ()
    """Fields that go by the clock even in whether they are null. Only that they exist is recorded."""

    def differences(self, recorded: dict[str, Any], today: dict[str, Any]) -> Iterator[str]:
        if "columns" in recorded:
            yield from moved_columns(recorded["columns"], today.get("columns", []), self.do)
            recorded = {key: value for key, value in recorded.items() if key != "columns"}
        elif "columns" in today and recorded.get("body"):
            # The first recording has its header only as the keys of its rows. The second release put new
            # columns among those, so their order is held, and not their positions.
            header = list(recorded["body"][0])
            yield from moved_columns(header, [name for name in today["columns"] if name in header], self.do)
        if self.gains and isinstance(today.get("body"), list):
            if self.gains == "rows":
                yield from missing_rows(recorded["body"], today["body"], self.do, exact=self.exact)
                recorded = {key: value for key, value in recorded.items() if key != "body"}
            else:
                today = {**today, "body": [row for row in today["body"] if _is_known(row, recorded["body"])]}
        yield from differences(recorded, today, f"{self.do} ", exact=self.exact)


def _is_known(event: dict[str, Any], recorded: list[dict[str, Any]]) -> bool:
    first = ("alert.firing", "alert.resolved", "model.switched", "model.proposed", "alert.test")
    return event.get("type") in (*first, *(own["type"] for own in recorded))


def environment(url: str, receiver: Receiver) -> dict[str, str]:
    """The variables of a recording's monitor.toml."""
    return {"DATABASE": url, "WEBHOOK": receiver.url, "SECRET": SECRET, "TOKEN": "a-test-token", "PORT": "0"}


@dataclass(frozen=True)
class User:
    """Works in the current directory, which holds a recording's files."""

    command: Callable[[list[str]], tuple[int, str]]
    """Gives the exit status and stdout."""
    client: httpx.Client
    url: str
    receiver: Receiver

    def take(self, step: Step) -> dict[str, Any]:
        verb, _, rest = step.do.partition(" ")
        match verb:
            case "garch-monitor":
                return self._run(shlex.split(rest))
            case "GET" | "POST":
                return self._request(verb, *rest.split())
            case "SELECT":
                return self._select(step.do)
            case "cp":
                shutil.copyfile(*rest.split())
                return {}
            case "webhook":
                events = self.receiver.take()
                if rest != "as it arrived":
                    events.sort(key=lambda event: event["data"].get("instrument") or "")
                return {"body": events}
        return self._evaluate(step.do)

    def _run(self, arguments: list[str]) -> dict[str, Any]:
        """What is printed for people is not held."""
        status, out = self.command(arguments)
        form = arguments[arguments.index("--format") + 1] if "--format" in arguments else None
        return {"status": status, **(_parsed(form, out) if out else {})}

    def _request(self, method: str, address: str, form: str | None = None) -> dict[str, Any]:
        headers = {"content-type": "application/x-www-form-urlencoded"} if form else {}
        reply = self.client.request(method, address, content=form, headers=headers)
        self.client.cookies.clear()
        kind = reply.headers.get("content-type", "").partition(";")[0]
        answer: dict[str, Any] = {"status": reply.status_code, "type": kind}
        answer |= _parsed(kind.partition("/")[2], reply.text)
        if "x-next-cursor" in reply.headers:
            answer["cursor"] = reply.headers["x-next-cursor"]
            answer["next page"] = self._request(method, reply.links["next"]["url"])["body"]
        return answer

    def _select(self, query: str) -> dict[str, Any]:
        with closing(Database(self.url)) as database, database.reading() as session:
            selected = session.execute(text(query))
            columns = [str(name) for name in selected.keys()]  # noqa: SIM118 (not a dict)
            rows = [dict(zip(columns, map(_on_either_engine, row), strict=True)) for row in selected]
        return {"columns": columns, "body": rows}

    def _evaluate(self, expression: str) -> dict[str, Any]:
        names = {"monitor": monitor, "stored": monitor.History(self.url), "pd": pd, "stats": stats}
        try:
            value = eval(expression, names)
        except monitor.MonitorError as error:
            kinds = ("InputError", "ConfigError", "StoreError")
            return {"raises": {name: isinstance(error, getattr(monitor, name)) for name in kinds}}
        if not isinstance(value, pd.DataFrame | pd.Series):
            return {"body": _plain(value)}
        frame = value.copy().reset_index(drop=value.index.name is None)
        return {
            "type": type(value).__name__,
            "index": value.index.name,
            "kinds": {name: dtype.kind for name, dtype in frame.dtypes.items()},
            "body": _plain(frame.to_dict("records")),
        }


def _csv(content: str) -> list[dict[str, Any]]:
    return [{name: _cell(cell) for name, cell in row.items()} for row in csv.DictReader(io.StringIO(content))]


def _cell(cell: str) -> Any:
    """Numbers and objects are read, so that the first can have a tolerance and the second can gain keys."""
    return json.loads(cell) if re.fullmatch(r"-?\d+\.\d+(e[-+]\d+)?|-?\de-\d+|[{\[].*[}\]]", cell) else cell


def _metrics(content: str) -> dict[str, dict[str, float]]:
    return {
        family.name: {
            ",".join(f"{name}={value}" for name, value in sorted(sample.labels.items())): float(sample.value)
            for sample in family.samples
        }
        for family in text_string_to_metric_families(content)
        if family.name.startswith("garch_monitor_")
    }


_PARSERS: dict[str, Callable[[str], Any]] = {"json": json.loads, "csv": _csv, "plain": _metrics}


def _parsed(form: str | None, content: str) -> dict[str, Any]:
    """The body, and the header of a CSV. It is empty for a form that is meant for people."""
    if form not in _PARSERS:
        return {}
    answer = {"body": _PARSERS[form](content)}
    if form == "csv":
        answer["columns"] = next(csv.reader(io.StringIO(content)), [])
    return answer


def _on_either_engine(value: Any) -> Any:
    """SQLite has numbers for truth values, and text for dates and times."""
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d [\d:.]+", value):
        value = datetime.fromisoformat(value)
    return int(value) if isinstance(value, bool) else _plain(value)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if pd.isna(value):
        return None
    if isinstance(value, date):
        return iso(value)
    return value.item() if isinstance(value, np.generic) else value
