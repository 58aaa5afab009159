"""The speed and the accuracy of the fit."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import scivol
from arch import arch_model

import monitor
from benchmarks import data
from benchmarks.measure import Figure, arch_fits, best_of, process, set_up_as_recommended
from monitor.stats.arrays import Floats, Windows
from monitor.stats.fitting.block_likelihood import trace
from monitor.stats.fitting.maximum_likelihood import fit, fit_plain
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.model import ALPHA, CONST, MAX_PERSISTENCE, OMEGA, Model, Plan
from monitor.stats.window_statistics import window_statistics

SAMPLE = 3000
_OTHERS: dict[str, tuple[dict[str, Any], dict[str, Any], float]] = {  # our keywords, arch's, and the target
    "the Student-t null": ({"null": "student_t"}, {"dist": "t"}, 60),
    "GJR": ({"variance": "gjr"}, {"o": 1}, 80),
    "GARCH(2,1)": ({"p": 2}, {"p": 2}, 10),
}
THOROUGH = tuple(
    (persistence * share, persistence * (1 - share))
    for persistence in (0.05, 0.3, 0.6, 0.8, 0.9, 0.96, 0.985, 0.997, 0.9999)
    for share in (0.0, 0.01, 0.05, 0.15, 0.4, 0.8, 1.0)
)


def speed(_: Path) -> Iterator[Figure]:
    """arch's turn is about as long as ours. A shorter one would more often fit into a quick spell of the machine."""
    chosen = [data.series()[name] for name in ("AAPL", "KO", "XOM", "CHF")]
    count, sample, peer = (
        sum(len(monitor.rolling(returns)) for returns in chosen),
        data.windows(250, seed=1),
        scivol.GARCH(1, 1),
    )
    times = best_of(
        5,
        lambda: [monitor.rolling(returns, workers=1) for returns in chosen],
        lambda: [monitor.rolling(returns, workers=2) for returns in chosen],
        lambda: [monitor.rolling(returns, workers=1, compare=["ensemble"]) for returns in chosen],
        arch_fits(len(sample)),
        lambda: [(peer + scivol.Normal()).fit(y) for y in sample],
    )
    sizes = count, count, count, len(sample), len(sample)
    one, two, ensemble, arch, other = (1e6 * time / n for time, n in zip(times, sizes, strict=True))
    yield Figure(
        "`rolling` on one core, times arch's fit",
        arch / one,
        f"{one:.0f} against {arch:,.0f} µs a window",
        100,
    )
    yield Figure("the same, times scivol's", other / one, f"against {other:,.0f} µs", 6)
    yield Figure("with the ensemble, times arch's fit", arch / ensemble, f"{ensemble:.0f} µs a window", 100)
    yield Figure("two cores, times one", one / two, f"{two:.0f} µs a window", 1.7)


def other_models(_: Path) -> Iterator[Figure]:
    chosen = [data.series()[name][-3000:] for name in ("AAPL", "KO", "XOM", "CHF")]
    for name, (keys, peer, target) in _OTHERS.items():

        def roll(keys: dict[str, Any] = keys) -> int:
            return sum(len(monitor.rolling(returns, workers=1, **keys)) for returns in chosen)

        count = roll()
        ours, arch = best_of(3, roll, arch_fits(100, **peer))
        detail = f"{1e6 * ours / count:,.0f} against {1e4 * arch:,.0f} µs a window"
        yield Figure(f"{name} on one core, times arch's fit", arch / 100 / (ours / count), detail, target)


def compiling(scratch: Path) -> Iterator[Figure]:
    """The first run has a rejection to diagnose, for which it fits four models."""
    prices, cache = data.panel(40, 530), {"NUMBA_CACHE_DIR": str(scratch / "cache")}
    cold, warm = (
        process(
            "run",
            "--once",
            "--as-of",
            "2022-12-30",
            folder=set_up_as_recommended(scratch / name, prices),
            environment=cache,
        )[0]
        for name in ("cold", "warm")
    )
    yield Figure("seconds to compile for a first run", cold - warm, f"it then takes {warm:.1f} s", at_most=30)


def accuracy(_: Path) -> Iterator[Figure]:
    yield from _accuracy(Model(), "")
    yield from _accuracy(Model(variance="gjr"), "GJR: ")


def _accuracy(model: Model, prefix: str) -> Iterator[Figure]:
    layout, sample = model.layout, data.windows(SAMPLE, seed=2)
    peers = (arch_model(y, mean="ar", lags=1, o=model.sides - 1, rescale=False) for y in sample)
    theirs = np.array([peer.fit(disp="off", show_warning=False).params for peer in peers])
    theirs = np.insert(theirs, [2, theirs.shape[1]], 0, axis=1) @ np.linalg.inv(model.reporting).T

    def compare(rows: slice) -> Floats:
        scaled = ScaledWindows.of(Windows.whole(sample[rows]), model)
        peers = theirs[rows].clip(min=np.where(np.arange(theirs.shape[1]) < ALPHA, -np.inf, 0))
        peers[:, CONST], peers[:, OMEGA] = peers[:, CONST] / scaled.scale, peers[:, OMEGA] / scaled.scale**2
        peers[:, ALPHA:] /= np.maximum(1, peers[:, ALPHA:].sum(axis=1, keepdims=True) / MAX_PERSISTENCE)
        ours, thorough = fit(scaled, model), fit_plain(scaled, model, THOROUGH)
        points = ours.theta[:, 0], peers.clip(layout.lower, layout.upper), thorough.theta[:, 0]
        heights = (trace(scaled, layout, theta.copy())[0].loglik for theta in points)
        return np.array([*heights, ours.converged[:, 0]])

    with ThreadPoolExecutor() as pool:
        ours, arch, thorough, converged = np.hstack(
            list(pool.map(compare, (slice(i, i + 100) for i in range(0, SAMPLE, 100))))
        )
    better = f"ours is over 0.1 higher in {np.mean(ours > arch + 0.1):.1%}"
    yield Figure(
        f"{prefix}% of windows no more than 0.01 below arch's estimates",
        100 * float(np.mean(ours >= arch - 0.01)),
        better,
        99.5,
    )
    yield Figure(
        f"{prefix}% within 0.1 of a search from {len(THOROUGH)} starts",
        100 * float(np.mean(ours >= thorough - 0.1)),
        "",
        98.5,
    )
    yield Figure(f"{prefix}% that converge", 100 * float(converged.mean()), f"{SAMPLE:,} windows")
    disputed = [
        window_statistics(Windows.whole(block), Plan(model)).flags["rival_optimum"]
        for block in np.array_split(sample, SAMPLE // 100)
    ]
    yield Figure(f"{prefix}% that are flagged `rival_optimum`", 100 * float(np.hstack(disputed).mean()), "")
