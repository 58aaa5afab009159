"""How a config names a currency and an exchange rate."""

import re
from typing import Annotated

from pydantic import AfterValidator

MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ILA": "ILS"}
"""The hundredths in which some exchanges quote, each with its currency."""
_RATE = re.compile(r"([A-Z]{3}|\{\}) per ([A-Z]{3}|\{\})")


def is_currency(code: str) -> bool:
    return code in MINOR_UNITS or bool(re.fullmatch("[A-Z]{3}", code))


def _check_currency(code: str) -> str:
    if not is_currency(code):
        raise ValueError(
            f'"{code}" is no currency; give its ISO code in capitals, as in "USD", or "GBp" for pence'
        )
    return code


def _check_rate(text: str) -> str:
    if not (match := _RATE.fullmatch(text)) or match[1] == match[2]:
        raise ValueError(
            'say what the figures are, as in "USD per EUR" for the dollars that one euro costs, '
            'or "{} per EUR" where the symbols are currencies'
        )
    return text


Currency = Annotated[str, AfterValidator(_check_currency)]
Rate = Annotated[str, AfterValidator(_check_rate)]
