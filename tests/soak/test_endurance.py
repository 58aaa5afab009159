"""A few rounds in `make test`, and the full count in `make soak`."""

import json
import os
import random
import subprocess
import sys
import threading
import time
from collections import Counter, defaultdict
from datetime import date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from tests.desk import Desk
from tests.helpers import ROOT, Server, ecb_rates, webhook
from tests.soak.rounds import FULL, OUTAGE, PHASES

ROUNDS = [sys.executable, "-m", "tests.soak.rounds"]
STEP = timedelta(days=30)
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}


def story(server):
    """Each instrument's events in order, with repeats of an id taken out once they are seen to be the same."""
    by_id, told = {}, defaultdict(list)
    for request in server.requests:
        if request.status == 200:
            assert by_id.setdefault(request.headers["webhook-id"], request.body) == request.body
    for event in map(json.loads, by_id.values()):
        told[event["data"]["instrument"]].append(
            (event["type"], event["data"]["as_of"], event["data"]["reason"])
        )
    return told


def run_until(desk, day, phase=None, seconds=0, under_way=lambda: True):
    """Kill a run this long after that phase is under way. Gives the phases that it reached, and when."""
    command, began = [*ROUNDS, "run", "--once", "--as-of", str(day), "--config", desk.config], {}
    with subprocess.Popen(
        command, env=ENVIRONMENT, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as run:
        for line in map(str.strip, run.stdout):
            began.setdefault(line, time.monotonic())
            if line == phase:
                while not under_way() and run.poll() is None:
                    time.sleep(0.001)
                time.sleep(seconds)
                run.kill()
    return began


def test_kills_at_random_points_lose_and_duplicate_nothing(new_desk, server):
    kills, rng, witness = 100 if FULL else 5, random.Random(1), Server()
    killed, undisturbed, day = new_desk("killed"), new_desk("undisturbed"), date(2013, 3, 1)
    posted = threading.Event()
    server.answer = lambda request: posted.set() or time.sleep(0.02) or 200
    for desk, receiver in ((killed, server), (undisturbed, witness)):
        entries = (desk.file(name, ecb_rates(name)) for name in ("CHF", "NOK", "SEK", "USD"))
        # Touchy rules, so that most cycles have something to send.
        rules = "[model]\nsignificance = 0.3\n[rules.normality]\nresolve_above = 0.3\nresolve_after = 1"
        desk.configure(rules, *entries, webhook(receiver.url))
        desk.run(as_of=day)

    day += STEP
    began = run_until(killed, day)
    usual = {phase: began[following] - began[phase] for phase, following in pairwise(PHASES)}
    usual["delivering"] = 0.05  # from the first POST: before its answer, before it is marked, or in the next
    landed, stored, sent = Counter(), len(killed.history()), len(server.requests)
    while landed.total() < kills:
        day += STEP
        assert day.year < 2026, f"the kills keep coming too late: {landed}"
        phase = PHASES[landed.total() % len(PHASES)]
        posted.clear()
        under_way = posted.is_set if phase == "delivering" else lambda: True
        *_, last = run_until(killed, day, phase, rng.uniform(0, usual[phase]), under_way)
        landed[last] += last != "done"
    stored, sent = len(killed.history()) - stored, len(server.requests) - sent
    print(f"{dict(landed)}; by then, {stored} results were stored and {sent} events posted")
    assert stored
    assert sent

    assert killed.run(as_of=day).undelivered == undisturbed.run(as_of=day).undelivered == {}
    witness.close()
    assert killed.record() == undisturbed.record()
    assert story(server) == story(witness)
    events = sum(map(len, story(server).values()))
    print(f"{events} events, and {len(server.requests) - events} repeats")
    assert events > kills
    assert len(server.requests) > events or not FULL


@pytest.mark.skipif(sys.platform != "linux", reason="memory is read from /proc")
def test_years_of_daily_cycles_miss_no_day_and_keep_memory_flat(home, tmp_path, server):
    last, whole = date(2019, 12, 31) if FULL else date(2017, 11, 30), Desk(tmp_path / "whole")
    schedule = (
        '[schedule]\ncron = "30 1 * * *"\ntimezone = "America/New_York"'  # an hour that comes twice in autumn
    )
    home.configure(schedule, home.file("USD", ecb_rates("USD")[:1]), webhook(server.url), late_after=3)
    ran = subprocess.run(
        [*ROUNDS, "years", str(last)], env=ENVIRONMENT, capture_output=True, text=True, check=True
    )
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
