"""No config ends a running daemon."""

import signal
from pathlib import Path

from structlog.testing import capture_logs

from monitor.config.load import load_config
from monitor.config.schedule import Schedule
from monitor.config.settings import Config
from monitor.service.cycle.job import Job
from monitor.service.daemon.scheduler import Daemon
from tests.helpers import ecb_rates, instrument, wait_for


def logged(text):
    return Path("daemon.log").read_text().count(text)


def test_a_real_daemon_outlives_bad_configs_and_then_takes_a_good_one(home, start):
    rates = ecb_rates("USD", "2017-06", "2019-06")
    home.configure(home.file("USD", rates))
    daemon = start("run")
    wait_for(lambda: logged("waiting"))
    bad = ["a = " + "[" * 2000 + "]" * 2000, "a = " + "9" * 5000, instrument("A", "~no-such-user/a.csv")]
    for count, text in enumerate(bad, 1):
        home.config.write_text(text)
        daemon.send_signal(signal.SIGHUP)
        wait_for(lambda count=count: logged("waiting") > count or daemon.poll() is not None)
        assert (daemon.poll(), logged("keeping the old one")) == (None, count)
    assert logged("nested over 20 deep") == 1
    assert list(home.status(config=Config())) == ["USD"]

    home.configure(home.file("USD", rates), home.file("Other", rates))
    daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: "Other" in home.status())
    daemon.terminate()
    assert daemon.wait(30) == 0


def test_a_schedule_that_cannot_be_followed_leaves_all_of_the_old_config(home, monkeypatch):
    home.configure(home.file("USD", ecb_rates("USD", "2017-06", "2019-06")))
    old, outcomes, next_after = load_config(home.config), [], Schedule.next_after
    home.configure('[schedule]\nevery = "7h"', instrument("New"))

    def overflowing(schedule, moment):
        if schedule.every:
            raise OverflowError("date value out of range")
        return next_after(schedule, moment)

    def after_cycle(outcome):
        outcomes.append(outcome)
        (daemon.reload if len(outcomes) == 1 else daemon.stop)()

    monkeypatch.setattr(Schedule, "next_after", overflowing)
    with home.database() as database, capture_logs() as logs:
        daemon = Daemon(Job(old, database), lambda: load_config(home.config), after_cycle)
        daemon.run()
    assert daemon.job.config is old
    assert [outcome.state for outcome in outcomes] == ["ok", "ok"]
    assert [line["cause"] for line in logs if "cause" in line] == ["OverflowError: date value out of range"]
