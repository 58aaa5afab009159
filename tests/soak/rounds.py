"""Years of daily cycles, which a soak test runs as a process of its own."""

import json
import os
import sys
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import monitor
from monitor.cli.shared.logs import configure_logging
from monitor.config.load import load_config
from monitor.service.cycle import run as cycle
from monitor.service.cycle.job import Job
from monitor.store.database import Database
from tests.helpers import ecb_rates, garch, write_prices

FULL = bool(os.environ.get("GARCH_MONITOR_SOAK"))
OUTAGE = date(2017, 6, 5), date(2017, 6, 12)


def years(last):
    """Follow the schedule on a simulated clock, as the file grows. Prints each cycle's time and memory."""
    configure_logging()
    config, rates, now = load_config(), ecb_rates("USD", "2014-11"), datetime(2017, 1, 2, tzinfo=UTC)
    database = Database(config.database.get_secret_value())
    monitor.check(garch(300), fallback="student_t")
    while (now := config.schedule.next_after(now)).date() <= date.fromisoformat(last):
        if not OUTAGE[0] <= now.date() < OUTAGE[1]:
            write_prices(Path("USD.csv"), rates[: str(now.date() - timedelta(days=1))])
            cycle.run_once(Job(config, database, clock=lambda now=now: now))
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            print(json.dumps({"at": now.isoformat(), "megabytes": pages * os.sysconf("SC_PAGE_SIZE") / 1e6}))


if __name__ == "__main__":
    years(sys.argv[1])
