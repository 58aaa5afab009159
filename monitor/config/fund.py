"""One portfolio of holdings, as `check` and `init` are told of it on the command line."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from monitor.config.explain import validated
from monitor.config.holdings import HoldingsOptions
from monitor.config.settings import InstrumentSettings, Portfolio
from monitor.config.trial import pairs
from monitor.errors import InputError


class Fund(NamedTuple):
    holdings: str
    """The path of its holdings."""
    options: HoldingsOptions
    name: str | None
    terms: dict[str, Any]
    """Further keys of its entry, such as ``currency``."""
    prices_in: str | None
    """The currency of all its prices."""
    rates: str | None
    rate: str | None
    """These two are a file of exchange rates, and what those are."""


def holdings_options(flags: Mapping[str, Any]) -> HoldingsOptions:
    """The options of the reader, from the flags that were given."""
    return validated(HoldingsOptions, {key.removeprefix("holdings_"): value for key, value in flags.items()})


def fund_of(holdings: str | None, flags: Mapping[str, Any], reading: Mapping[str, Any]) -> Fund | None:
    """None without ``holdings``. ``flags`` say how it is priced, and ``reading`` how its holdings are read."""
    if holdings is None:
        for flag in (*flags, *reading):
            raise InputError(f"--{flag.replace('_', '-')} is for a portfolio; give --holdings FILE too")
        return None
    if ("rates" in flags) != ("rate" in flags):
        raise InputError(
            '--rates and --rate go together: the file, and what it holds, as in --rate "{} per EUR"'
        )
    if flags.keys() & {"rates", "prices_in"} and "currency" not in flags:
        raise InputError("say which currency the portfolio is in, as in --currency EUR")
    terms = {key: flags[key] for key in ("currency", "proxy", "max_uncovered") if key in flags}
    if "alias" in flags:
        terms["aliases"] = dict(pairs(flags["alias"], "FB=META"))
    validated(Portfolio, {"name": flags.get("name", "Portfolio"), **terms})
    source = {"path": "prices", "symbol": "*" if "{}" in flags.get("rate", "") else None}
    validated(
        InstrumentSettings,
        {"name": "{}", "source": source, "currency": flags.get("prices_in"), "rate": flags.get("rate")},
    )
    further = (flags.get(key) for key in ("prices_in", "rates", "rate"))
    return Fund(holdings, holdings_options(reading), flags.get("name"), terms, *further)
