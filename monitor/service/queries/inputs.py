"""What the data was when a result was computed, and how it has changed."""

from datetime import date

from monitor.errors import NotFoundError
from monitor.records import RevisionRow, Row
from monitor.store import instruments, observations, results
from monitor.store.database import Database
from monitor.store.results import ResultFilter


def revisions(database: Database, name: str) -> list[RevisionRow]:
    with database.reading() as session:
        return observations.read_revisions(session, instruments.find(session, name).id)


def units(database: Database, name: str, specification: str | None) -> str | None:
    with database.reading() as session:
        return instruments.units_under(session, instruments.find(session, name), specification)


def inputs(
    database: Database, name: str, as_of: date, edition: int = 0, specification: str | None = None
) -> list[Row]:
    """The returns of one stored result's window: today's, with every later revision undone."""
    with database.reading() as session:
        instrument = instruments.find(session, name)
        wanted = (edition, specification or instrument.specification.fingerprint)
        stored = results.read(session, ResultFilter([name], as_of, as_of, "all"))
        result = next((row for row in stored if (row["edition"], row["specification"]) == wanted), None)
        if result is None:
            raise NotFoundError(f'"{name}" has no such result for {as_of}; see `history --editions all`')
        seen = observations.between(session, instrument.id, result["window_start"], as_of).with_returns()
        changes = observations.read_revisions(session, instrument.id, result["window_start"], as_of)
    returns = dict(zip(seen.dates.tolist(), seen.returns.tolist(), strict=True))
    for change in reversed(changes):
        if change["data_version"] > result["data_version"]:
            returns[change["date"]] = change["old_return"]
    return [{"date": day, "return": value} for day, value in sorted(returns.items()) if value is not None]
