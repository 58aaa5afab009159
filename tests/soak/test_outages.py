"""A real daemon, while the things around it fail."""

import resource
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, suppress
from datetime import date
from pathlib import Path

import httpx
import psycopg
import pytest

from tests.desk import Desk
from tests.helpers import Server, crashing, ecb_rates, free_port, instrument, wait_for, webhook
from tests.holding import Gate, committed, served
from tests.postgres import Postgres

QUICK = '[schedule]\nevery = "1s"'
PENDING = "SELECT count(*) FROM deliveries WHERE channel = 'hook' AND state = 'pending'"
INTERRUPTED = "SELECT count(*) FROM cycles WHERE state = 'interrupted'"


def logged(text, log="daemon.log"):
    return Path(log).read_text().count(text)


def probe(desk, path):
    with suppress(httpx.TransportError):
        return httpx.get(desk.site + path, timeout=20).status_code
    return None


def test_a_receiver_that_is_down_hangs_fails_and_recovers_gets_every_event(home, start):
    port, answers = free_port(), ["hang", 500, (429, b"", {"retry-after": "1"})]
    hook = webhook(f"http://127.0.0.1:{port}", more='timeout = 0.5\nbackoff = "0.1s"')
    home.configure('[schedule]\nevery = "1d"', home.file("A", crashing()), hook)
    first = start("run")
    wait_for(lambda: logged("ConnectError") and logged("cycle done"))
    first.kill()
    assert first.wait() == -signal.SIGKILL
    assert committed(home, PENDING) == 3

    def answer(request):
        planned = answers.pop(0) if answers else 200
        if planned != "hang":
            return planned
        wait_for(lambda: len(receiver.requests) > 1)  # the sender has given up, and tried again
        return 503

    with closing(Server(port)) as receiver:
        receiver.answer = answer
        start("run")
        wait_for(lambda: len(receiver.events) == 3 and logged("cycle done") == 2)
    assert [request.status for request in receiver.requests[1:4]] == [500, 429, 200]
    assert [event["type"] for event in receiver.events] == ["alert.firing", "alert.firing", "model.switched"]
    assert len({request.headers["webhook-id"] for request in receiver.requests[:4]}) == 1


def test_cycles_go_on_while_a_channel_hangs(home, server, start):
    server.answer = gate = Gate()
    home.configure(QUICK, home.file("A", crashing()), webhook(server.url, more="timeout = 120"))
    with gate.shut():
        daemon = start("run")
        gate.wait_for_a_request()
        seen = logged("cycle done")
        wait_for(lambda: logged("cycle done") >= seen + 3)
        daemon.terminate()
        assert daemon.wait(20) == 0
    assert (len(gate.waiting), committed(home, PENDING)) == (1, 3)


def test_of_two_daemons_one_works_and_the_other_takes_over(desk, server, start):
    with closing(Server()) as source:
        source.answer = gate = Gate(served(crashing()[:-1]))
        desk.configure(QUICK, instrument("A", source.url), webhook(server.url))
        leader = start("run", "--config", desk.config, log="first.log")
        wait_for(lambda: logged("cycle done", "first.log"))
        start("run", "--config", desk.config)
        wait_for(lambda: logged("standing by"))
        seen = logged("cycle done", "first.log")
        wait_for(lambda: logged("cycle done", "first.log") > seen + 1)
        with gate.shut():
            gate.wait_for_a_request()
            assert not logged("cycle done")
            leader.kill()
            leader.wait()
            gate.answer = served(crashing())
        wait_for(lambda: len(server.events) == 3 and probe(desk, "/readyz") == 200)
    assert (logged("taking over"), committed(desk, INTERRUPTED)) == (1, 1)
    assert desk.sql("SELECT count(*) - count(DISTINCT as_of) FROM results") == [(0,)]


def test_postgresql_restarted_in_mid_cycle(tmp_path, server, start):
    postgres = Postgres()  # its own, since it is stopped
    try:
        desk, whole = Desk(tmp_path / "desk", postgres.new_database()), Desk(tmp_path / "whole")
        for place in (desk, whole):
            entries = (place.file(name, ecb_rates(name, end="2021")) for name in ("CHF", "GBP", "NOK", "SEK"))
            place.configure('[schedule]\nevery = "1d"', *entries, webhook(server.url) * (place is desk))
        whole.run()
        desk.run(as_of=date(2011, 1, 10))
        with closing(psycopg.connect(desk.url)) as other:
            other.execute("LOCK TABLE results IN SHARE MODE")  # the cycle may read them, but waits to write
            start("run", "--config", desk.config)
            writers = "SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = 'results'::regclass"
            wait_for(lambda: other.execute(writers).fetchone()[0])
            postgres.stop()
        wait_for(lambda: logged("cycle failed") and probe(desk, "/readyz") == 503)
        assert (
            probe(desk, "/healthz"),
            "garch_monitor_database_up 0" in httpx.get(f"{desk.site}/metrics").text,
        ) == (200, True)
        postgres.start()
        wait_for(
            lambda: (
                logged("cycle done")
                and len(server.events)
                == len(whole.alerts(firing=True))
                + sum(row["var_model"] == "fhs" for row in whole.status().values())
            )
        )
        assert committed(desk, INTERRUPTED) == 1
        assert desk.record() == whole.record()
        assert not logged("Traceback")
        assert not logged("s3cret")
    finally:
        postgres.remove()


def test_a_locked_sqlite_file(home, server, start):
    home.configure(QUICK, home.file("A", crashing()[:-1]), webhook(server.url))
    start("run")
    wait_for(lambda: logged("cycle done"))
    with closing(sqlite3.connect("monitor.db", timeout=30, isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        home.file("A", crashing())
        wait_for(lambda: logged("database is locked; another program is holding it"))
        assert (probe(home, "/readyz"), server.events) == (503, [])
    wait_for(lambda: len(server.events) == 3 and probe(home, "/readyz") == 200)
    assert not logged("Traceback")


@pytest.mark.skipif(sys.platform != "linux", reason="prlimit")
def test_a_disk_that_takes_no_more(home, server):
    home.configure(QUICK, home.file("A", crashing()[:-1]), webhook(server.url))
    lines, unlimited = [], resource.RLIM_INFINITY
    with subprocess.Popen(
        [sys.executable, "-m", "monitor", "run"], stderr=subprocess.PIPE, text=True
    ) as daemon:
        reader = threading.Thread(target=lambda: [lines.append(line) for line in daemon.stderr])
        reader.start()
        try:
            wait_for(lambda: "cycle done" in str(lines))
            resource.prlimit(
                daemon.pid, resource.RLIMIT_FSIZE, (0, unlimited)
            )  # every write to a file now fails
            home.file("A", crashing())
            seen = len(lines)
            wait_for(lambda: "check the disk and its free space" in str(lines[seen:]))
            assert server.events == []
            resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
            wait_for(lambda: len(server.events) == 3)
        finally:
            daemon.kill()
            reader.join()
    assert (home.sql("PRAGMA integrity_check"), "Traceback" in str(lines)) == ([("ok",)], False)


def test_sighup_takes_a_good_config_and_keeps_the_old_one_for_a_bad_one(home, server, start):
    first, heartbeat = home.file("A", crashing()), f'[heartbeat]\nurl = "{server.url}/ping"'
    home.configure('[schedule]\nevery = "1d"', first)
    daemon = start("run")
    wait_for(lambda: logged("cycle done"))
    home.configure("[shedule]", first)
    daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: logged("keeping the old one") and logged("cycle done") == 2)
    home.configure(QUICK, heartbeat, first, home.file("B", crashing()))
    daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: len(server.requests) >= 3)
    assert (list(home.status()), server.requests[0].path) == (["A", "B"], "/ping")


def test_a_cycle_in_which_nothing_works_is_recorded_but_is_no_good_cycle(home, server, cli):
    home.configure(f'[heartbeat]\nurl = "{server.url}"', home.file("A", crashing()))
    home.run()
    Path("A.csv").unlink()
    home.run()
    assert [row["state"] for row in cli("cycles", "--format=json").json] == ["ok", "failed"]
    assert len(server.requests) == 1
