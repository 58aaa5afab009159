"""What the data was when a result was computed, and how it has changed."""

from datetime import date

from monitor.errors import NotFoundError
from monitor.records import Instrument, RevisionRow, Row
from monitor.store.database import Database, Session
from monitor.store.inputs import instruments, observations, reported, snapshots, specifications
from monitor.store.record import results, valuations
from monitor.store.record.results import ResultFilter


def revisions(database: Database, name: str) -> list[RevisionRow]:
    with database.reading() as session:
        return revisions_within(session, instruments.find(session, name), date.min, date.max)


def revisions_within(session: Session, instrument: Instrument, start: date, end: date) -> list[RevisionRow]:
    """Those of its own values, its holdings and its reported VaRs, in the order in which they were noticed."""
    rows = observations.read_revisions(session, instrument.id, start, end)
    held = snapshots.read_revisions(session, instrument.id, start, end) if instrument.has_holdings else []
    if theirs := held + reported.read_revisions(session, instrument.id, start, end):
        return sorted([*rows, *theirs], key=lambda row: row["noticed_at"])
    return rows


def units(database: Database, name: str, specification: str | None) -> str | None:
    with database.reading() as session:
        return specifications.units_under(session, instruments.find(session, name), specification)


def inputs(
    database: Database, name: str, as_of: date, edition: int = 0, specification: str | None = None
) -> list[Row]:
    """The returns of one stored result's window: as kept, or else today's with every later revision undone."""
    with database.reading() as session:
        instrument = instruments.find(session, name)
        wanted = (edition, specification or instrument.specification.fingerprint)
        stored = results.read(session, ResultFilter([name], as_of, as_of, "all"))
        result = next((row for row in stored if (row["edition"], row["specification"]) == wanted), None)
        if result is None:
            raise NotFoundError(f'"{name}" has no such result for {as_of}; see `history --editions all`')
        if window := valuations.window(session, instrument.id, wanted[1], as_of, edition):
            return [
                {"date": day, "return": pnl}
                for day, pnl in zip(*(column.tolist() for column in window), strict=True)
            ]
        seen = observations.between(session, instrument.id, result["window_start"], as_of).with_returns()
        changes = observations.read_revisions(session, instrument.id, result["window_start"], as_of)
    returns = dict(zip(seen.dates.tolist(), seen.returns.tolist(), strict=True))
    for change in reversed(changes):
        if (change["data_version"] or 0) > result["data_version"]:
            returns[change["date"]] = change["old_return"]
    return [{"date": day, "return": value} for day, value in sorted(returns.items()) if value is not None]
