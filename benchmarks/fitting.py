"""The speed and the accuracy of the fit."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import scivol
from arch import arch_model

import monitor
from benchmarks import data
from benchmarks.measure import Figure, arch_fits, best_of, process, set_up
from monitor.stats.arrays import Floats, Windows
from monitor.stats.fitting.block_likelihood import trace
from monitor.stats.fitting.maximum_likelihood import fit, fit_plain
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.model import MAX_PERSISTENCE, Model

SAMPLE = 3000
THOROUGH = np.array([
    (persistence * share, persistence * (1 - share))
    for persistence in (0.05, 0.3, 0.6, 0.8, 0.9, 0.96, 0.985, 0.997, 0.9999)
    for share in (0.0, 0.01, 0.05, 0.15, 0.4, 0.8, 1.0)
])  # fmt: skip


def speed(_: Path) -> Iterator[Figure]:
    chosen = [data.series()[name] for name in ("AAPL", "KO", "XOM", "CHF")]
    count, sample, peer = (
        sum(len(monitor.rolling(own)) for own in chosen),
        data.windows(100, seed=1),
        scivol.GARCH(1, 1),
    )
    times = best_of(
        5,
        lambda: [monitor.rolling(own, workers=1) for own in chosen],
        lambda: [monitor.rolling(own, workers=2) for own in chosen],
        lambda: [monitor.rolling(own, workers=1, compare=["ensemble"]) for own in chosen],
        arch_fits(len(sample)),
        lambda: [(peer + scivol.Normal()).fit(y) for y in sample],
    )
    sizes = count, count, count, 100, 100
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


def compiling(scratch: Path) -> Iterator[Figure]:
    folder, cache = (
        set_up(scratch / "compile", data.panel(1, 530)),
        {"NUMBA_CACHE_DIR": str(scratch / "cache")},
    )
    for work, null in (("the default model", "normal"), ("every other model as well", "laplace")):
        cold, warm = (
            process(
                "check", "prices.csv", "--null", null, "--format", "json", folder=folder, environment=cache
            )[0]
            for _ in "12"
        )
        yield Figure(
            f"seconds to compile {work}", cold - warm, f"`check` then takes {warm:.1f} s", at_most=30
        )


def accuracy(_: Path) -> Iterator[Figure]:
    model, sample = Model(), data.windows(SAMPLE, seed=2)
    layout = model.layout
    theirs = np.array(
        [
            arch_model(y, mean="ar", lags=1, rescale=False).fit(disp="off", show_warning=False).params
            for y in sample
        ]
    )

    def compare(rows: slice) -> Floats:
        scaled = ScaledWindows.of(Windows.whole(sample[rows]), model)
        const, ar, omega, alpha, beta = theirs[rows].T
        shrink, zero = np.minimum(1, MAX_PERSISTENCE / np.maximum(alpha + beta, 1e-9)), np.zeros_like(ar)
        peers = np.column_stack(
            [const / scaled.scale, ar, zero, omega / scaled.scale**2, alpha * shrink, beta * shrink, zero]
        )
        ours, converged = fit(scaled, model)
        points = ours, peers.clip(layout.lower, layout.upper), fit_plain(scaled, model, THOROUGH)[0]
        return np.array([*(trace(scaled, layout, theta)[0].loglik for theta in points), converged])

    with ThreadPoolExecutor() as pool:
        ours, arch, thorough, converged = np.hstack(
            list(pool.map(compare, (slice(i, i + 100) for i in range(0, SAMPLE, 100))))
        )
    better = f"ours is over 0.1 higher in {np.mean(ours > arch + 0.1):.1%}"
    yield Figure(
        "% of windows no more than 0.01 below arch's estimates",
        100 * float(np.mean(ours >= arch - 0.01)),
        better,
        99.5,
    )
    yield Figure(
        f"% within 0.1 of a search from {len(THOROUGH)} starts",
        100 * float(np.mean(ours >= thorough - 0.1)),
        "",
        98.5,
    )
    yield Figure("% that converge", 100 * float(converged.mean()), f"{SAMPLE:,} windows")
