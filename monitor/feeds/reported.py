"""From a source's readings to a reported VaR and ES."""

from typing import TypeVar

import numpy as np

from monitor.config.sources import Meaning
from monitor.errors import InputError
from monitor.records import Reading, ReportedValues, Values

M = TypeVar("M", bound=Meaning)


def as_amounts(options: M) -> M:
    """The options under which a source gives its numbers as they are."""
    return options.model_copy(update={"kind": "pnl", "units": None, "changes": "log"})


def reported_values(var: Reading, es: Reading | None = None) -> ReportedValues:
    shortfall = np.full(len(var.dates), np.nan)
    if es:
        _, in_var, in_es = np.intersect1d(var.dates, es.dates, assume_unique=True, return_indices=True)
        shortfall[in_var] = _as_losses(es)[in_es]
    return ReportedValues(var.dates, _as_losses(var), shortfall, var.is_cut or bool(es and es.is_cut))


def pnl_values(pnl: Reading) -> ReportedValues:
    """A further P&L in the form in which it is stored: with its sign, in the place of a VaR."""
    return ReportedValues(pnl.dates, pnl.values, np.full(len(pnl.dates), np.nan), pnl.is_cut)


def _as_losses(reading: Reading) -> Values:
    """Firms write a VaR as a positive loss or as a negative P&L. One that does both has a mistake in it."""
    negative, positive = reading.values < 0, reading.values > 0
    negatives, positives = np.count_nonzero(negative), np.count_nonzero(positive)
    if negatives and positives:
        odd, sign = (negative, "negative") if negatives <= positives else (positive, "positive")
        first = f"on {reading.dates[odd][0]}" if reading.dated else f"in row {odd.argmax() + 1}"
        raise InputError(
            f'"{reading.column}" has mixed signs: {odd.sum():,} of {negatives + positives:,} values are {sign}, '
            f"the first {first}; write all with one sign, and check that this is not the P&L"
        )
    return np.abs(reading.values)
