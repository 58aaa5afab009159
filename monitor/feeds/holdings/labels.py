"""What the words in a row of holdings say it is: an asset, cash, a derivative or a total."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from monitor.config.currency import MINOR_UNITS
from monitor.feeds.currencies import KNOWN_CURRENCIES
from monitor.feeds.files.words import normal
from monitor.records import Kind

_BLANK = re.compile(r"[-\u2013\u2014.*]*|n/a|#n/a|null|none|unassigned|no number", re.IGNORECASE)
_CLASSES = {
    Kind.FUTURE: r"\b(fut(ures?)?|cfds?)\b|terminkontrakt",
    Kind.OPTION: r"option|warrant|linked|structured|\b(opt|fop|war|rights?|swaps?|forwards?|fx)\b|^derivative",
    Kind.CASH: r"cash(?! equit| bond)|money market|geldmarkt|liquidit|barmittel|^currenc(y|ies)$|"
    r"^deposits?$|efectivo|tr[eé]sorerie",
    Kind.BOND: r"bond|fixed income|treasur|anleihe|renten|obligati|\bbills?\b",
}
_FUND_CLASS = re.compile(r"\betfs?\b|\bfunds?\b", re.IGNORECASE)
_CASH_SYMBOL = re.compile(
    r"\W*(([A-Z]{3})[ _.:-])?(?i:cash)([ _.:-]?([A-Z]{3}))?\W*|.*\*\*|\$?(?:CCY_|FX_)([A-Z]{3})|\$USD"
    r"|[A-Z]{3} (?i:curncy)"
)
_CASH_NAME = re.compile(
    r"^([a-z]{3} )?cash($|[ &/,(])|cash (balance|equivalents?|collateral|reserves?)|money market|pending activity"
    r"|liquidity fund|payables?\b|receivables?\b|other (net )?assets|net other assets"
    r"|^(barmittel|kasse|bankguthaben|liquidit[äé]t?s?)\b",
    re.IGNORECASE,
)
_MONEY_NAME = re.compile(r"dollar|euro|pound|sterling|franc|yen|kron|currency", re.IGNORECASE)
_CURRENCY_NAMES = {
    **dict.fromkeys(("usdollar", "usdollars", "unitedstatesdollar"), "USD"),
    **dict.fromkeys(("poundsterling", "britishpound", "britishpoundsterling", "ukpound"), "GBP"),
    "euro": "EUR",
    "japaneseyen": "JPY",
    "swissfranc": "CHF",
    "canadiandollar": "CAD",
    "australiandollar": "AUD",
    "hongkongdollar": "HKD",
}
_OPTION_SYMBOL = re.compile(
    r"-?[A-Z.]{1,6} *\d{6}[CP]\d+(\.\d+)?|.* \d\d/\d\d/\d{2,4} +([\d.]+ [CP]|[CP][\d.]+)"
    r"|.* \d\d[A-Z]{3}\d\d [\d.]+ [CP]|.*\d (?i:call|put)"
)
_OPTION_NAME = re.compile(r"^(put|call) .*\d|\bwarrants?\b", re.IGNORECASE)
_WHOLE_TOTAL = re.compile(
    r"((account|grand|portfolio|positions?|fund|overall|sub)[ -]?)?totals?( \(\d+\))?"
    r"|gesamt(summe|wert)?|depotwert|summe|totaal"
    r"|total (market |portfolio |account )?(value|portfolio|holdings|positions)",
    re.IGNORECASE,
)
_SOME_TOTAL = re.compile(r"(sub-?)?total\b.*|.*\b(sub-?)?totals?|net assets|nav|summe .*", re.IGNORECASE)


class Label(NamedTuple):
    """What a row is, going by its words alone."""

    symbol: str
    """Its ticker, or else its identifier or its name. It is empty if it has none of them."""
    has_ticker: bool
    kind: str
    identifier: str
    name: str
    sector: str
    exchange: str
    currency: str
    """The one that cash is in, or that an asset trades in."""


def _given(text: str) -> str:
    return "" if _BLANK.fullmatch(text) else " ".join(text.removeprefix("=").strip("\"'").split())


def currency_in(text: str) -> str:
    """The currency whose code is this text, or else nothing."""
    return text if text in MINOR_UNITS else text.upper() if text.upper() in KNOWN_CURRENCIES else ""


@lru_cache(maxsize=100_000)
def label_of(*texts: str) -> Label:
    """From a row's symbol, identifier, name, asset class, sector, exchange and currency, in that order."""
    ticker, identifier, name, asset_class, sector, exchange, currency = map(_given, texts)
    currency = currency_in(currency)
    kind = _kind(ticker, name, asset_class, currency)
    if kind == Kind.ASSET and ticker in KNOWN_CURRENCIES and not (identifier or name or asset_class):
        kind = Kind.CURRENCY_CODE
    if kind == Kind.CASH:
        words = re.findall(r"(?<![A-Z])[A-Z]{3}(?![A-Z])", f"{ticker.replace('CASH', ' ')} {name}")
        currency = next(filter(None, map(currency_in, words)), _CURRENCY_NAMES.get(normal(name), currency))
    return Label(
        ticker or identifier or name, bool(ticker), kind.value, identifier, name, sector, exchange, currency
    )


def _kind(ticker: str, name: str, asset_class: str, currency: str) -> Kind:
    """A class that is stated counts for more than a name, so a fund with "money market" in its name stays a fund."""
    stated = next((kind for kind, words in _CLASSES.items() if re.search(words, asset_class.lower())), None)
    if stated and not (stated != Kind.CASH and _FUND_CLASS.search(asset_class)):
        return stated
    if _OPTION_SYMBOL.fullmatch(ticker or name) or (not asset_class and _OPTION_NAME.search(name)):
        return Kind.OPTION
    is_money = bool(_CASH_NAME.search(name) or (_MONEY_NAME.search(name) and len(name.split()) <= 3))
    if ticker == "CASH":  # a company has this ticker
        return Kind.CASH if is_money or not name else Kind.ASSET
    if ticker in KNOWN_CURRENCIES:  # and others have these
        return Kind.CASH if is_money or (ticker == currency and not name) else Kind.ASSET
    if not ticker and normal(name) in _CURRENCY_NAMES:
        return Kind.CASH
    words = ticker if " " in ticker or ticker.istitle() else "" if ticker else name
    return Kind.CASH if _CASH_SYMBOL.fullmatch(ticker) or _CASH_NAME.search(words) else Kind.ASSET


@lru_cache(maxsize=100_000)
def total_in(text: str) -> Literal["whole", "some"] | None:
    """Whether a cell calls its row the total of the rows above, or may be some other sum."""
    text = text.strip(" :*")
    return "whole" if _WHOLE_TOTAL.fullmatch(text) else "some" if _SOME_TOTAL.fullmatch(text) else None
