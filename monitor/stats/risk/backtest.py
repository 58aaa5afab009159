"""Compare VaR and ES with what happened. ``losses[t]`` is the loss that ``var[t]`` and ``es[t]`` forecast."""

from typing import Any

import numpy as np
from scipy.special import chdtrc, gammaincc, ndtri, xlogy

from monitor.stats.arrays import Bools, Floats
from monitor.stats.risk.scoring import fz0_losses, quantile_losses
from monitor.stats.risk.traffic_light import zone
from monitor.stats.risk.verdict import verdict

RECENT_DAYS = 250
_FEWEST_FOR_DQ = 20


def backtest(losses: Floats, var: Floats, es: Floats, level: float) -> dict[str, Any]:
    """Needs at least one day. An exception is a loss strictly above the VaR.

    A day whose loss or VaR is NaN counts as an exception, and is left out of the figures that need its size.
    """
    hits, days, p = ~(losses <= var), len(losses), 1 - level
    count, recent, known = int(hits.sum()), hits[-RECENT_DAYS:], ~np.isnan(losses + var)
    coverage, independence = kupiec(hits, p), christoffersen(hits)
    scaled = known & (es > 0)  # Z2 and FZ0 divide by the ES, so a day on which that is no loss is left out
    z2 = (
        1 - float(np.sum(losses[hits & scaled] / es[hits & scaled]) / (scaled.sum() * p))
        if scaled.any()
        else None
    )
    dq = (
        dynamic_quantile(hits, np.where(np.isnan(var), _mean(var) or 0, var), p)
        if days >= _FEWEST_FOR_DQ
        else (None, None)
    )
    return {
        "days": days,
        "exceptions": count,
        "expected": round(days * p, 9),
        "rate": count / days,
        "zone": zone(count, days, level),
        "recent_exceptions": int(recent.sum()),
        "recent_zone": zone(int(recent.sum()), len(recent), level),
        "kupiec": coverage,
        "kupiec_p_value": _above(coverage, 1),
        "independence": independence,
        "independence_p_value": _above(independence, 1),
        "conditional_coverage": coverage + independence,
        "conditional_coverage_p_value": _above(coverage + independence, 2),
        "z2": z2,
        "z2_p_value": None if z2 is None else z2_p_value(z2, int(scaled.sum()), p),
        "quantile_loss": _mean(quantile_losses(losses, var, p)),
        "fz0_loss": _mean(fz0_losses(losses, var, es, p)),
        "dq": dq[0],
        "dq_p_value": dq[1],
        **verdict(hits, p),
    }


def _mean(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else None


def _above(statistic: float, degrees: int) -> float:
    return max(float(chdtrc(degrees, statistic)), float(np.finfo(float).tiny))


def _best_loglik(hits: Bools) -> float:
    """The Bernoulli log-likelihood at the observed rate, with 0 log 0 = 0."""
    counts = np.array([hits.sum(), (~hits).sum()], dtype=float)
    return float(xlogy(counts, counts / max(len(hits), 1)).sum())


def kupiec(hits: Bools, p: float) -> float:
    """The likelihood ratio for an exception rate of ``p``."""
    return max(0.0, 2 * float(_best_loglik(hits) - hits.sum() * np.log(p) - (~hits).sum() * np.log1p(-p)))


def christoffersen(hits: Bools) -> float:
    """The likelihood ratio for independence, against a first-order Markov chain."""
    before, after = hits[:-1], hits[1:]
    return max(0.0, 2 * (_best_loglik(after[before]) + _best_loglik(after[~before]) - _best_loglik(after)))


def dynamic_quantile(hits: Bools, var: Floats, p: float, lags: int = 4) -> tuple[float, float]:
    """Engle and Manganelli's DQ and its p-value: do the last exceptions, or the VaR itself, predict the next?"""
    centred, days = hits - p, len(hits) - lags
    scale = np.abs(var).mean() or 1.0
    regressors = np.column_stack(
        [np.ones(days), *(centred[lag : lag + days] for lag in range(lags)), var[lags:] / scale]
    )
    coefficients, _, rank, _ = np.linalg.lstsq(regressors, centred[lags:], rcond=1e-9)
    statistic = float(np.sum((regressors @ coefficients) ** 2) / (p * (1 - p)))
    return statistic, _above(statistic, int(rank))


def z2_p_value(z2: float, days: int, p: float) -> float:
    """The chance of a Z2 (Acerbi and Szekely) this low if the ES is right, by a gamma approximation.

    1 - Z2 has mean 1. Its variance comes nearly all from the number of exceptions, so the normal
    tail supplies the rest whatever the model.
    """
    z = float(ndtri(1 - p))
    tail_mean = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / p
    shape = days * p / ((1 + z * tail_mean) / tail_mean**2 - p)
    return max(float(gammaincc(shape, shape * max(1 - z2, 0.0))), float(np.finfo(float).tiny))
