"""The public names and defaults of the garch-monitor that is imported, as plain data."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from enum import Enum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import httpx
import typer
from pydantic import BaseModel, SecretStr

import monitor
from monitor.cli.main import app
from monitor.config.load import load_config
from tests.compatibility.compare import AT_LEAST, AT_MOST

CHECKOUT = Path(monitor.__file__).parents[1]


def describe(configs: Path) -> dict[str, Any]:
    """All but the routes, which need a server."""
    return {
        "commands": commands(),
        "python": python_names(),
        "settings": settings(configs),
        "migrations": migrations(),
    }


def commands() -> dict[str, Any]:
    """Each command's flags, under every spelling, and its arguments, by position."""
    return dict(_commands("garch-monitor", typer.main.get_command(app)))


def python_names() -> dict[str, Any]:
    return {name: _public(getattr(monitor, name)) for name in monitor.__all__}


def settings(folder: Path) -> dict[str, Any]:
    """Every key of each config in the folder, as loaded. One that is left out shows its default."""
    return {path.name: _loaded(load_config(path), folder) for path in sorted(folder.glob("*.toml"))}


def routes(client: httpx.Client) -> dict[str, Any]:
    openapi = client.get("/openapi.json").raise_for_status().json()
    schemas = openapi["components"]["schemas"]
    return {
        f"{method.upper()} {path}": _route(operation.get("parameters", []), schemas)
        for path, operations in openapi["paths"].items()
        for method, operation in operations.items()
    }


def migrations() -> dict[str, str]:
    """By revision. A released one has run on users' databases, where an edit would never reach."""
    found = (path for top in ("migrations", "monitor") for path in (CHECKOUT / top).rglob("versions/0*.py"))
    return {
        path.name[:4]: hashlib.sha256(path.read_text(encoding="utf-8").encode()).hexdigest()
        for path in sorted(found)
    }


def _commands(name: str, command: Any) -> Iterator[tuple[str, Any]]:
    described, required, position = {}, [], 0
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            position += 1
            spellings = [f"argument {position}"]
        else:
            spellings = [*parameter.opts, *parameter.secondary_opts]
        required += spellings[:1] if parameter.required else []
        described |= {spelling: _parameter(parameter, spelling) for spelling in spellings}
    yield name, {**described, "required": {AT_MOST: required}}
    for member, subcommand in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {member}", subcommand)


def _parameter(parameter: Any, spelling: str) -> dict[str, Any]:
    facts = {} if parameter.required else {"default": _plain(parameter.default)}
    if getattr(parameter, "is_flag", False):
        facts["sets"] = spelling in parameter.opts
    else:
        facts["takes a value"] = True
        facts |= {"repeats": True} if parameter.multiple or parameter.nargs == -1 else {}
    kind = parameter.type_descriptor.annotation
    if get_origin(kind) is Literal:
        facts["choices"] = {AT_LEAST: list(get_args(kind))}
    elif isinstance(kind, type) and issubclass(kind, Enum):
        facts["choices"] = {AT_LEAST: [member.value for member in kind]}
    return facts


def _public(thing: Any) -> dict[str, Any]:
    if not isinstance(thing, type):
        return _signature(thing)
    bases = [base.__name__ for base in thing.__mro__[1:] if _is_public(base)]
    methods = {
        name: _signature(method)
        for name, method in inspect.getmembers(thing, inspect.isfunction)
        if not name.startswith("_") or (name == "__init__" and thing is not monitor.Result)
    }
    return {"bases": {AT_LEAST: bases}, **methods}


def _is_public(kind: type) -> bool:
    return kind.__name__ in monitor.__all__ or kind.__module__ in ("builtins", "collections.abc")


def _signature(function: Callable[..., Any]) -> dict[str, Any]:
    described: dict[str, Any] = {}
    required = []
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind is parameter.VAR_KEYWORD:
            continue  # the recorded calls pass these keywords
        described[name] = {"by keyword": parameter.kind is not parameter.POSITIONAL_ONLY}
        if parameter.kind is not parameter.KEYWORD_ONLY:
            described[name]["position"] = position
        if parameter.default is parameter.empty:
            required.append(name)
        else:
            described[name]["default"] = _plain(parameter.default)
    return {"parameters": described, "required": {AT_MOST: required}}


def _route(parameters: list[dict[str, Any]], schemas: dict[str, Any]) -> dict[str, Any]:
    described = {}
    for parameter in parameters:
        schema = parameter["schema"]
        facts = {"in": parameter["in"], "default": schema.get("default")}
        for option in schema.get("anyOf", [schema]):
            option = schemas[option["$ref"].rpartition("/")[2]] if "$ref" in option else option
            if "enum" in option:
                facts["choices"] = {AT_LEAST: option["enum"]}
        described[parameter["name"]] = facts
    return {**described, "required": {AT_MOST: [own["name"] for own in parameters if own["required"]]}}


def _loaded(value: Any, folder: Path) -> Any:
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        return {field.alias or name: _loaded(getattr(value, name), folder) for name, field in fields.items()}
    if isinstance(value, dict):
        return {key: _loaded(item, folder) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_loaded(item, folder) for item in value]
    value = _plain(value)
    return value.replace(str(folder), "<folder>") if isinstance(value, str) else value


def _plain(value: Any) -> Any:
    match value:
        case Enum():
            return value.value
        case SecretStr():
            return value.get_secret_value()
        case timedelta():
            return f"{value.total_seconds():g}s"
        case Path() | date():
            return str(value)
        case tuple():
            return list(value)
    return value
