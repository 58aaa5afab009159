"""The demo's currency book. Its holdings are invented, and are nobody's real positions."""

import numpy as np

from monitor.records import Dates

_USUAL = {"USD": 6e6, "GBP": 3e6, "JPY": -2.5e6, "CHF": -1.5e6, "SEK": 2e6, "NOK": 1.5e6}  # in euros
_NAV = 20e6
_DAYS = 1500
_KEPT = 0.97  # of a holding's distance from its usual size, from one day to the next


def invented_holdings(days: Dates) -> str:
    """A CSV file with cash in six currencies for the last of these days. Each amount wanders around its usual size."""
    rng, usual = np.random.default_rng(0), np.array(list(_USUAL.values()))
    lines, distance = (
        ["Invented holdings for the demo. Values are in euros.", "Date,Symbol,Value"],
        np.zeros(len(usual)),
    )
    for day in days[-_DAYS:]:
        distance = _KEPT * distance + 2.5e5 * rng.standard_normal(len(usual))
        values = (usual + distance).round(-4)
        lines += [f"{day},{code} cash,{value:.0f}" for code, value in zip(_USUAL, values, strict=True)]
        lines.append(f"{day},EUR cash,{_NAV - values.sum():.0f}")
    return "\n".join(lines) + "\n"
