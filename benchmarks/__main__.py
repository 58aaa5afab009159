"""Print each figure as a row of a Markdown table. Name some parts to run those alone. Exits with 1 on a miss."""

import logging
import math
import sys
import tempfile
from pathlib import Path

import structlog

from benchmarks import arrivals, book, fitting, holdings, morning, serving, wide_book

PARTS = [
    fitting.speed,
    fitting.other_models,
    fitting.accuracy,
    fitting.compiling,
    book.backfill,
    arrivals.arrivals,
    wide_book.ten_thousand,
    holdings.holdings,
    serving.pages,
    morning.morning_page,
]


def main() -> int:
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))
    missed = False
    print("| work | measured | target | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for part in PARTS:
            for figure in part(Path(scratch)) if part.__name__ in sys.argv or not sys.argv[1:] else ():
                bounds = ("≥", figure.at_least), ("≤", figure.at_most)
                target = "".join(f"{sign} {bound:g}" for sign, bound in bounds if math.isfinite(bound))
                value = f"{figure.value:.4g}{'' if figure.met else ' MISS'}"
                print(f"| {figure.work} | {value} | {target} | {figure.detail} |", flush=True)
                missed |= not figure.met
    return missed


sys.exit(main())
