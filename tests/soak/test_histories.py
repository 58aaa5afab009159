"""Random histories of accidents. The record is checked after every step, and the present after every cycle.

GARCH_MONITOR_HISTORIES sets their number on each database, and GARCH_MONITOR_SEED which ones they are, so that a
long run can be split. A failure is not shrunk: its steps are printed as they happened, with the number of its
history. GARCH_MONITOR_ONLY takes such numbers, and plays those histories alone.
"""

import gc
import os
import time
import traceback
from collections import Counter
from contextlib import closing
from random import Random

import pytest
import structlog

from tests.soak.histories.expected import Oracle
from tests.soak.histories.machine import STEPS, History, plan
from tests.soak.histories.rig import Rig
from tests.soak.histories.storage import Storage
from tests.soak.rounds import FULL

HISTORIES = int(os.environ.get("GARCH_MONITOR_HISTORIES", 1000 if FULL else 12))
SEED = int(os.environ.get("GARCH_MONITOR_SEED", 0))
ONLY = [int(number) for number in os.environ.get("GARCH_MONITOR_ONLY", "").split()]
PART = 100  # histories in one test, so that the workers share a long run evenly
LENGTH = 14 if FULL else 7
MOST_FAILURES = 10
MET_IN_ANY_RUN = (
    *(f"call: {name}" for name in STEPS),
    "kills before a statement",
    "kills before a commit",
    "commands before a transaction",
    "cycles with a panel",
    "cycles with a rolling file",
    "cycles with a portfolio",
    "cycles with a fund",
    "cycles with a corrected result of a fund",
    "cycles with a person who knows of an alert",
    "cycles with a regime's count that was worked out again",
    *(f"cycles with a limit: {state}" for state in ("breach", "warning")),
    *(
        f"events: {kind}"
        for kind in ("exception.recorded", "zone.changed", "day.complete", "day.restated", "morning")
    ),
)
MET_IN_A_LONG_RUN = (
    "kills before a send",
    "events: exception.withdrawn",
    "cycles with regime firing",
    *(f"cycles with a limit: {state}" for state in ("within", "unknown")),
    "commands before a send",
    *(f"during a cycle: {verb}" for verb in ("pin", "acknowledge", "explain", "sync", "rebuild", "forget")),
    "cycles with a series gone from its panel",
    "cycles with a VaR that is unusable: late",
    "cycles with a VaR that is unusable: jump",
    "cycles with a withdrawn exception of a reported VaR",
    "cycles with a withdrawn exception of the active VaR",
)


def assert_that_it_all_happened(tally, count):
    """Otherwise the histories could pass because their accidents no longer reach the monitor."""
    is_long = FULL and count >= 75
    never = [what for what in MET_IN_ANY_RUN + MET_IN_A_LONG_RUN * is_long if not tally[what]]
    assert not never, f"no history had these: {never}"
    for point in ("statement", "commit") * is_long:
        assert tally[f"kills before a {point}"] > 2 * tally[f"kills that missed a {point}"], "see KILLS"


@pytest.fixture
def _few_collections():
    """As in the daemon. With all that a test run has imported, the collector would take much of the time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(50_000)
    yield
    gc.set_threshold(*thresholds)


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
@pytest.mark.parametrize("first", [0] if ONLY else range(0, HISTORIES, PART))
@pytest.mark.usefixtures("_few_collections")
def test_the_present_is_right_whatever_happened_before(kind, first, request, tmp_path, monkeypatch, server):
    numbers = ONLY or range(first, min(first + PART, HISTORIES))
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory(), processors=[lambda *_: ""])
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "desk" / "state"))
    storage = Storage(
        tmp_path / "desk", request.getfixturevalue("postgres") if kind == "postgresql" else None
    )
    oracle, tally, started = Oracle(Storage(tmp_path / "new")), Counter(), time.process_time()

    failures = []
    with closing(storage.database), closing(oracle.storage.database):
        for number in numbers:
            history = History(lambda world: Rig(world, storage, oracle, server, tally))
            played = [f"History {number}:"]
            try:
                for name, arguments in plan(Random(f"{SEED} {kind} {number}"), LENGTH, number):
                    played.append(f"  {name} {arguments}")
                    history.play(name, arguments)
            except Exception:
                failures.append("\n".join([*played, traceback.format_exc()]))
            if len(failures) == MOST_FAILURES:
                break
    print(f"{kind}: {dict(sorted(tally.items()))}, {time.process_time() - started:.0f} s of CPU")
    if failures:
        pytest.fail("\n".join(failures), pytrace=False)
    if not ONLY and len(numbers) >= 12:
        assert_that_it_all_happened(tally, len(numbers))
