"""Real processes."""

import signal
from pathlib import Path

import pytest

from tests.helpers import crashing, ecb_rates, instrument, wait_for, webhook
from tests.holding import Gate, served


def cycles_done():
    return Path("daemon.log").read_text().count("cycle done")


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_it_notices_appended_rows_alerts_once_and_stops_cleanly(home, server, start, stop):
    rates = ecb_rates("USD", "2017-06", "2019-07-05").copy()
    rates["2019-07-03":] *= 0.93  # a crash
    home.configure('[schedule]\nevery = "1s"', home.file("USD", rates[:"2019-06"]), webhook(server.url))
    daemon = start("run")
    wait_for(cycles_done)
    assert server.events == []

    with Path("USD.csv").open("a") as file:
        file.write(rates["2019-07":].to_csv(header=False))
    wait_for(lambda: server.events)
    seen = cycles_done()
    wait_for(lambda: cycles_done() >= seen + 2)
    daemon.send_signal(stop)
    assert daemon.wait(30) == 0

    assert home.history()[-1]["as_of"] == rates.index[-1].date()
    fired = [event["data"]["alert_id"] for event in server.events if event["type"] == "alert.firing"]
    assert sorted(fired) == sorted(alert["id"] for alert in home.alerts())
    assert "Traceback" not in Path("daemon.log").read_text()


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_it_stops_in_mid_cycle_without_waiting_for_a_source(home, server, start, stop):
    server.answer = gate = Gate(served(crashing()))
    home.configure(instrument("A", server.url))
    with gate.shut():
        daemon = start("run")
        gate.wait_for_a_request()
        daemon.send_signal(stop)
        assert daemon.wait(30) == 0
    assert home.sql("SELECT state FROM cycles") == [("stopped",)]
    assert "Traceback" not in Path("daemon.log").read_text()
    assert home.run().results == len(home.history()) > 0


def test_runs_that_start_together_on_a_new_database_do_the_work_once(desk, server, start):
    desk.configure(desk.file("CHF", ecb_rates("CHF", "2012-06", "2015-06")), webhook(server.url))
    runs = [start("run", "--once", "--as-of", "2015-06-30", "--config", desk.config) for _ in range(3)]
    assert [run.wait(180) for run in runs] == [0, 0, 0]
    assert Path("daemon.log").read_text().count("new_results=0") == 2
    assert len(server.requests) == len(desk.alerts(firing=True)) + 1
