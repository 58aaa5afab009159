"""The currencies that holdings files name, and whether an exchange rate looks to be the right way up."""

import math
import re

_TABLE = """
    USD 1  EUR 0.88  GBP 0.76  CHF 0.88  JPY 130  CAD 1.35  AUD 1.48  NZD 1.62  SEK 10  NOK 10  DKK 6.6  ISK 130
    PLN 3.9  CZK 22  HUF 340  RON 4.4  TRY 30  HKD 7.8  CNY 7  CNH 7  SGD 1.33  TWD 31  KRW 1300  INR 82  IDR 15500
    THB 34  MYR 4.4  PHP 56  ILS 3.5  AED 3.67  SAR 3.75  QAR 3.64  KWD 0.31  ZAR 18  EGP 40  BRL 5.3  MXN 19
    CLP 900  COP 4000  PEN 3.7  RUB 80
"""
_PER_DOLLAR = {code: float(amount) for code, amount in re.findall(r"(\w+) (\S+)", _TABLE)}
"""Roughly what a dollar costs in each. These figures only tell a rate from its inverse, and never enter a result."""

KNOWN_CURRENCIES = frozenset(_PER_DOLLAR)
_FAR, _NEAR = math.log(1.35), math.log(1.25)


def inversion_warning(rate: str, level: float) -> str | None:
    """A question if ``level`` is far from the usual one for a rate such as "USD per EUR", and its inverse is not.

    Currencies of about the same worth cannot be told apart in this way.
    """
    quote, base = rate.split(" per ")
    if level <= 0 or not {quote, base} <= KNOWN_CURRENCIES:
        return None
    usual = _PER_DOLLAR[quote] / _PER_DOLLAR[base]
    as_stated, inverted = abs(math.log(level / usual)), abs(math.log(level * usual))
    if as_stated < _FAR or inverted > max(_NEAR, as_stated / 4):
        return None
    return (
        f"is stated as {rate}, but stands at {level:.4g}, where about {usual:.2g} is usual; "
        f'if it is the other way up, set rate = "{base} per {quote}"'
    )
