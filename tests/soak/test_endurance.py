"""A few rounds in `make test`, and the full count in `make soak`."""

import json
import os
import random
import signal
import subprocess
import sys
from collections import defaultdict
from datetime import date, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import pytest
from sqlalchemy import Engine, event

from tests.desk import Desk
from tests.helpers import ROOT, Server, ecb_rates, wait_for, webhook
from tests.holding import Gate, committed, held_at
from tests.soak.rounds import FULL, OUTAGE

ROUNDS = [sys.executable, "-m", "tests.soak.rounds"]
STEP = timedelta(days=30)
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}


def story(server):
    """Each instrument's events in order, with repeats of an id taken out once they are seen to be the same."""
    by_id, told = {}, defaultdict(list)
    for request in server.requests:
        if request.status == 200:
            assert by_id.setdefault(request.headers["webhook-id"], request.body) == request.body
    for body in map(json.loads, by_id.values()):
        told[body["data"]["instrument"]].append((body["type"], body["data"]["as_of"], body["data"]["reason"]))
    return told


def once(desk, day):
    return "run", "--once", "--as-of", day, "--config", desk.config


def statements_of_a_run(desk, day):
    statements = []

    def note(*_):
        statements.append(None)

    event.listen(Engine, "before_cursor_execute", note)
    try:
        desk.run(as_of=day)
    finally:
        event.remove(Engine, "before_cursor_execute", note)
    return len(statements)


def kill_at(point, desk, day):
    """Whether the run came to that point, and so was killed."""
    with held_at(point, *once(desk, day)) as run:
        if run:
            run.kill()
            assert run.wait() == -signal.SIGKILL
    return run is not None


def kill_at_commit(when, rows, desk, day):
    """Aim at the first transaction that adds to these rows. They are kept only if it has been committed."""
    count = f"SELECT count(*) FROM {rows}"
    before = committed(desk, count)
    is_killed = kill_at((when, f"SELECT count(*) > {before} FROM {rows}"), desk, day)
    assert (committed(desk, count) > before) == (is_killed and when == "after commit")
    return is_killed


def kill_before_the_answer(gate, start, desk, day):
    """Whether the run had an event to post, and so was killed while it waited for the receiver."""
    with gate.shut():
        run = start(*once(desk, day))
        wait_for(lambda: gate.waiting or run.poll() is not None)
        run.kill()
        assert run.wait() == (-signal.SIGKILL if gate.waiting else 0)
    return bool(gate.waiting)


def test_kills_at_random_points_lose_and_duplicate_nothing(new_desk, server, start):
    rng, witness = random.Random(1), Server()
    killed, undisturbed, day = new_desk("killed"), new_desk("undisturbed"), date(2013, 3, 1)
    server.answer = gate = Gate()
    for desk, receiver in ((killed, server), (undisturbed, witness)):
        entries = (desk.file(name, ecb_rates(name)) for name in ("CHF", "NOK", "SEK", "USD"))
        # Touchy rules, so that most cycles have something to send.
        rules = "[model]\nsignificance = 0.3\n[rules.normality]\nresolve_above = 0.3\nresolve_after = 1"
        desk.configure(rules, *entries, webhook(receiver.url))
        desk.run(as_of=day)
    day += STEP
    statements = statements_of_a_run(killed, day)

    def kill_anywhere(desk, day):
        return kill_at(("before statement", str(rng.randint(1, statements))), desk, day)

    sent = "deliveries WHERE channel = 'hook' AND state = 'sent'"
    ways = [
        partial(kill_at_commit, "before commit", "observations"),
        partial(kill_at_commit, "before commit", "results"),
        partial(kill_at_commit, "after commit", "results"),
        partial(kill_before_the_answer, gate, start),
        partial(kill_at_commit, "before commit", sent),
        *[kill_anywhere] * (5 if FULL else 1),
    ]
    kills = ways * (10 if FULL else 1)
    for kill in kills:
        day += STEP
        while not kill(killed, day):
            day += STEP
            assert day.year < 2026, f"no run comes to the point of {kill}"

    assert killed.run(as_of=day).undelivered == undisturbed.run(as_of=day).undelivered == {}
    witness.close()
    assert killed.record() == undisturbed.record()
    assert story(server) == story(witness)
    events = sum(map(len, story(server).values()))
    print(f"{events} events, and {len(server.requests) - events} repeats")
    assert events > len(kills)
    assert len(server.requests) > events


@pytest.mark.skipif(sys.platform != "linux", reason="memory is read from /proc")
def test_years_of_daily_cycles_miss_no_day_and_keep_memory_flat(home, tmp_path, server):
    last, whole = date(2019, 12, 31) if FULL else date(2017, 11, 30), Desk(tmp_path / "whole")
    schedule = (
        '[schedule]\ncron = "30 1 * * *"\ntimezone = "America/New_York"'  # an hour that comes twice in autumn
    )
    home.configure(schedule, home.file("USD", ecb_rates("USD")[:1]), webhook(server.url), late_after=3)
    ran = subprocess.run([*ROUNDS, str(last)], env=ENVIRONMENT, capture_output=True, text=True, check=True)
    cycles = [json.loads(line) for line in ran.stdout.splitlines()]

    days = [
        datetime.fromisoformat(cycle["at"]).astimezone(ZoneInfo("America/New_York")).date()
        for cycle in cycles
    ]
    every = [days[0] + timedelta(number) for number in range((last - days[0]).days + 1)]
    assert days == [day for day in every if not OUTAGE[0] <= day < OUTAGE[1]]
    whole.configure(whole.file("USD", ecb_rates("USD", "2014-11", str(last - timedelta(1)))))
    whole.run()
    assert home.record() == whole.record()
    growth = cycles[-1]["megabytes"] - cycles[len(cycles) // 3]["megabytes"]
    print(
        f"{len(cycles)} cycles; {cycles[-1]['megabytes']:.0f} MB at the end, {growth:+.1f} MB over the last two thirds"
    )
    assert growth < 10
