"""SQLite's own count of its steps, which no clock disturbs, grows in line with the history that is read."""

import pytest

from monitor.store.inputs import instruments
from monitor.store.record import forecasts, results
from monitor.store.record.results import ResultFilter
from tests.helpers import ecb_rates

READS = {
    "backtest": lambda session, start, end: forecasts.read(
        session,
        instruments.find(session, "USD").specification.id,
        ["flags"],
        forecasts.ForecastFilter(["normal", "fhs"], [0.99, 0.975, 0.95], start, end, True),
    ),
    **{
        editions: lambda session, start, end, editions=editions: results.read(
            session, ResultFilter(start=start, end=end, editions=editions)
        )
        for editions in ("latest", "published", "all")
    },
}


@pytest.mark.parametrize("read", READS.values(), ids=READS)
def test_four_times_the_days_take_about_four_times_the_steps(home, read):
    rates = ecb_rates("USD", end="2015")
    home.configure(home.file("USD", rates))
    home.run()

    def steps(days):
        ticks = []
        with home.database() as database, database.reading() as session:
            session.connection.driver_connection.set_progress_handler(lambda: ticks.append(1), 100)
            assert len(read(session, rates.index[-days].date(), rates.index[-1].date())) >= days
        return len(ticks)

    assert 0 < steps(400) < 5 * steps(100)
