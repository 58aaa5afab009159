"""What a person should know of a portfolio, though it leaves the VaR usable."""

import math
from collections.abc import Iterator

import numpy as np

from monitor.alerts.phrases import listed
from monitor.feeds.currencies import inversion_warning
from monitor.records import Kind, Values
from monitor.service.pricing.market import Market
from monitor.service.pricing.positions import Positions

_LEAST_CORRELATION = 0.15  # over two years, that is more than three standard errors
_DAYS = 10


def serial_correlation(pnl: Values) -> float:
    """That of each day with the next, or 0 if it is small. Large moves are clipped, so that no crash makes it."""
    centred = pnl - pnl.mean()
    limit = 2 * np.abs(centred).mean()
    clipped = centred.clip(-limit, limit)
    correlation = float(clipped[1:] @ clipped[:-1] / (clipped @ clipped)) if limit else 0.0
    return correlation if abs(correlation) > max(_LEAST_CORRELATION, 3 / math.sqrt(len(pnl))) else 0.0


def about_closing_hours(pnl: Values) -> Iterator[str]:
    """A sentence if the root of time does not hold for this window."""
    if correlation := serial_correlation(pnl):
        error = 1 / math.sqrt(max(1 + 2 * (1 - 1 / _DAYS) * correlation, 0.1)) - 1
        yield (
            f"each day's P&L is correlated with the next ({correlation:+.2f}), as when markets close at different "
            f"hours, so a VaR over a horizon of {_DAYS} days is about "
            f"{abs(error):.0%} too {'high' if error > 0 else 'low'}; "
            "take all prices at the same hour if you can"
        )


def about_currencies(market: Market, positions: Positions, home: str) -> Iterator[str]:
    """Sentences on rates that look inverted, and on holdings whose currency the config seems to lack."""
    lines = positions.lines
    routes = {route for line in lines for route in (line.route, line.value_route) if route}
    for name in sorted({name for route in routes for name, _ in route}):
        row = market.rows[name]
        if warning := inversion_warning(market.listings[row].rate or "", market.price(row, positions.day)):
            yield f"the exchange rate {name} {warning}"
    if unstated := [f"{line.symbol} ({line.other_currency})" for line in lines if line.other_currency]:
        yield (
            f"the holdings say that {listed(unstated, 4)} trade in another currency, but their instruments state "
            "none, so their prices are taken to be in the portfolio's; set currency on them if they are not"
        )
    if (
        not home
        and len(held := sorted({line.currency for line in lines if line.kind == Kind.CASH} - {""})) > 1
    ):
        yield (
            f"it holds cash in {listed(held)}, which has no risk here; "
            "set the portfolio's currency, and add exchange rates"
        )
