"""Random histories of accidents, with the monitor checked after every cycle.

GARCH_MONITOR_HISTORIES sets their number on each database, and GARCH_MONITOR_SEED which ones they are, so that a
long run can be split. A failure is not shrunk: its steps are printed as they happened.
"""

import os
import time
from collections import Counter
from contextlib import closing

import pytest
import structlog
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.soak.histories.expected import Oracle
from tests.soak.histories.machine import History
from tests.soak.histories.rig import Rig
from tests.soak.histories.storage import Storage
from tests.soak.rounds import FULL

HISTORIES = int(os.environ.get("GARCH_MONITOR_HISTORIES", 1000 if FULL else 12))
SEED = int(os.environ.get("GARCH_MONITOR_SEED", 0))
STEPS = 14 if FULL else 7


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_the_present_is_right_whatever_happened_before(kind, request, tmp_path, monkeypatch, server):
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory(), processors=[lambda *_: ""])
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "desk" / "state"))
    storage = Storage(
        tmp_path / "desk", request.getfixturevalue("postgres") if kind == "postgresql" else None
    )
    oracle, tally, started = Oracle(Storage(tmp_path / "new")), Counter(), time.process_time()

    @seed(f"{SEED} {kind}")
    def history():
        return History(lambda world: Rig(world, storage, oracle, server, tally))

    chosen = settings(
        max_examples=HISTORIES,
        stateful_step_count=STEPS,
        phases=[Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    with closing(storage.database), closing(oracle.storage.database):
        run_state_machine_as_test(history, settings=chosen)
    print(f"{kind}: {dict(tally)}, {time.process_time() - started:.0f} s of CPU")
