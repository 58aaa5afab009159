import json
import os
import shutil
import signal
import subprocess
import sys
from datetime import UTC, date, datetime
from pathlib import Path

import pytest
from sqlalchemy import event

from monitor.config.load import load_config
from monitor.feeds.files import fetch
from monitor.service.analysis import dask_cluster as cluster
from monitor.service.cycle.job import Job
from monitor.service.cycle.run import run_cycle
from monitor.service.queries import listings, status
from monitor.store.record.results import ResultFilter
from tests.desk import Desk
from tests.helpers import ECB, ROOT, ecb_rates, free_port, wait_for, webhook
from tests.holding import held_at, large_book

END = date(2019, 12, 31)
STUCK_WORKER = str(Path(__file__).with_name("stuck_worker.py"))


def book(*currencies):
    source = f'{{{{ type = "file", path = {json.dumps(str(ECB))}, column = "{{0}}" }}}}'
    return [
        f'[[instruments]]\nname = "{{0}}"\nsource = {source}\nlate_after = false'.format(name)
        for name in currencies
    ]


def test_backfill_notifies_nobody_and_the_next_run_tells_what_is_firing(home, cli, server):
    home.configure(*book("CHF"), webhook(server.url))
    home.run(as_of=date(2013, 2, 1))
    told = {event["data"].get("alert_id") for event in server.events}
    server.requests.clear()
    assert cli("backfill", "--as-of", END, "--workers", 3).status == 0
    assert (server.requests, home.history()[-1]["as_of"]) == ([], END)
    assert home.run(as_of=END).results == 0
    fired = {event["data"]["alert_id"] for event in server.events if event["type"] == "alert.firing"}
    assert fired == {alert["id"] for alert in home.alerts(firing=True)} - told


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_backfill_goes_on_where_it_stopped(home, tmp_path, cli, stop):
    whole = Desk(tmp_path / "whole")
    for desk in (home, whole):
        desk.configure(large_book(desk))
    total = whole.run(notify=False).results
    assert cli("db", "upgrade").status == 0
    with held_at(("after commit", "SELECT count(*) > 0 FROM results"), "backfill") as backfill:
        backfill.send_signal(stop)
        backfill.stdin.close()
        assert backfill.wait(30) == (1 if stop == signal.SIGINT else -stop)
    assert 0 < home.run(notify=False).results < total
    assert home.sql("SELECT state FROM cycles ORDER BY id") == [
        ("stopped" if stop == signal.SIGINT else "interrupted",),
        ("ok",),
    ]
    assert home.record() == whole.record()


def test_a_dask_cluster_gives_the_same_record_though_a_worker_is_killed(home, tmp_path, start):
    local = Desk(tmp_path / "local")
    for desk in (home, local):
        desk.configure(*book("CHF", "GBP", "JPY", "NOK", "SEK", "USD"))
    local.run(as_of=END, notify=False)
    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address, quiet = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with Path("dask.log").open("w") as log:
        commands = [
            ["scheduler", "--port", str(port)],
            *[["worker", address, "--nthreads", "1", "--no-nanny", "--preload", STUCK_WORKER]] * 2,
        ]
        nodes = [subprocess.Popen([*dask, *command, *quiet], stderr=log) for command in commands]
    try:
        wait_for(lambda: Path("dask.log").read_text().count("Registered to") == 2)
        backfill = start("backfill", "--as-of", END, "--scheduler", address)
        pid, task = wait_for(lambda: Path("stuck").exists() and Path("stuck").read_text()).split(" ", 1)
        (stuck,) = (node for node in nodes if node.pid == int(pid))
        assert backfill.poll() is None
        stuck.kill()
        assert backfill.wait(120) == 0
    finally:
        for node in nodes:
            node.kill()
            node.wait()
    assert Path("begun").read_text().splitlines().count(task) == 2  # the other worker did it again
    assert "a chunk failed" not in Path("daemon.log").read_text()
    assert home.record() == local.record()


def test_a_scheduler_that_is_not_there_is_named(home, cli, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 0.3)
    home.configure(*book("CHF"))
    ran = cli("backfill", "--scheduler", f"tcp://127.0.0.1:{free_port()}")
    assert (ran.status, "no Dask scheduler answers" in ran.err) == (2, True)


def test_a_wide_file_is_read_once(home, monkeypatch):
    reads, read = [], fetch._read
    monkeypatch.setattr(fetch, "_read", lambda path: reads.append(path) or read(path))
    home.configure(*book("CHF", "GBP", "JPY"))
    assert home.run(as_of=date(2013, 1, 10)).results > 3
    assert reads == [ECB]


def test_the_databases_work_does_not_grow_with_stored_history(tmp_path):
    def instructions(start):
        desk, steps = Desk(tmp_path / start), []
        desk.configure(desk.file("USD", ecb_rates("USD", start, "2019-06-28")))
        desk.run(as_of=date(2019, 6, 27))
        with desk.database() as database:
            event.listen(
                database.engine,
                "connect",
                lambda raw, _: raw.set_progress_handler(lambda: steps.append(1), 10),
            )
            counts = []
            for work in (
                lambda: run_cycle(Job(load_config(desk.config), database, as_of=date(2019, 6, 28))),
                lambda: status.status(database, load_config(desk.config), datetime.now(UTC)),
                lambda: listings.history(database, ResultFilter(["USD"], date(2018, 7, 1))),
            ):
                steps.clear()
                assert work()
                counts.append(len(steps))
            return counts

    assert instructions("2011") == pytest.approx(instructions("2016"), rel=0.02, abs=3)


@pytest.mark.parametrize(
    "command", ["status", "history CHF", "alerts list", "backtest CHF", "critical-values", "--help"]
)
def test_commands_that_fit_nothing_import_no_numba_or_pandas(home, command):
    home.configure(*book("CHF"))
    home.run(as_of=date(2013, 2, 1))
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "monitor", *command.split()],
        capture_output=True,
        text=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert (ran.returncode, "typer" in imported, imported & {"numba", "pandas", "alembic"}) == (
        0,
        True,
        set(),
    )


@pytest.mark.parametrize("cache_is_writable", [True, False])
def test_a_read_only_install_caches_elsewhere_or_does_without(tmp_path, cache_is_writable):
    shutil.copytree(ROOT / "monitor", "monitor", ignore=shutil.ignore_patterns("__pycache__"))
    Path("monitor/stats/__pycache__").touch()  # a file in the folder's place stops root too
    cache = tmp_path / "cache"
    cache.mkdir() if cache_is_writable else cache.touch()
    code = "import monitor, numpy; print(monitor.__file__, monitor.check(numpy.ones(300)).status)"
    environment = {**os.environ, "XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": ""}
    ran = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert ran.stdout.split() == [str(tmp_path / "monitor/__init__.py"), "flat"], ran.stderr
    assert bool(list(tmp_path.rglob("*.nbi"))) == cache_is_writable
