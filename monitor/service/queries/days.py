"""Whether a day's figures are final, for a risk engine that waits to fetch the book."""

from datetime import date

from monitor.config.settings import Config
from monitor.records import Row
from monitor.service.ownership import owner_of
from monitor.service.readiness import awaited, missing_on
from monitor.store.database import Database
from monitor.store.record import closings, restatements
from monitor.store.record.book import first_return


def day_status(database: Database, config: Config, day: date) -> Row:
    """``restated`` says that a figure of the day has changed since it became complete."""
    owner = owner_of(config, database)
    with database.reading() as session:
        book = awaited(session, config, owner)
        first_day = first_return(session, owner) or date.min
        completion = closings.completion_of(session, owner, day)
        changes = restatements.after(session, completion.last_restatement, day, day) if completion else []
    stored = {one.name for one in book}
    entries = (
        entry for entry in (*config.instruments, *config.portfolios) if getattr(entry, "monitored", True)
    )
    unseen = [
        entry.name for entry in entries if entry.name not in stored and ("{}" not in entry.name or not book)
    ]
    missing = sorted(stored) if day < first_day else missing_on(book, day)
    missing += unseen
    changes = [change for change in changes if change.instrument in stored]
    return {
        "date": day,
        "complete": bool(book) and not missing,
        "missing": missing,
        "restated": bool(changes),
        "completed_at": completion.completed_at if completion else None,
        "restated_at": changes[-1].noticed_at if changes else None,
        "restated_instruments": sorted({change.instrument for change in changes}),
    }
