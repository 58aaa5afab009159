"""The reports that have been signed, and what has been restated in their periods since."""

from collections import defaultdict
from datetime import date

from monitor.errors import NotFoundError
from monitor.records import Row
from monitor.service.readiness import restated_clause, restated_since
from monitor.store.database import Database, Session
from monitor.store.record import exceptions, restatements, signed_reports
from monitor.store.record.exceptions import ExceptionFilter
from monitor.store.record.signed_reports import Signature


def list_signed(database: Database) -> list[Row]:
    """Oldest first. ``restated`` has a sentence on each change since, of figures or of an explanation."""
    with database.reading() as session:
        return [_row(session, signature) for signature in signed_reports.signatures(session)]


def signed_report(database: Database, start_of_digest: str) -> tuple[Row, bytes]:
    """Its first signature, and the file."""
    with database.reading() as session:
        found = [
            one
            for one in signed_reports.signatures(session)
            if one.digest.startswith(start_of_digest.lower())
        ]
        if len({signature.digest for signature in found}) != 1:
            which = "several signed reports have" if found else "no signed report has"
            raise NotFoundError(
                f'{which} the digest "{start_of_digest}"; see `garch-monitor report --signed`'
            )
        return _row(session, found[0]), signed_reports.content(session, found[0].digest)


def last_restatement(database: Database) -> int:
    with database.reading() as session:
        return restatements.last_id(session)


def _row(session: Session, signature: Signature) -> Row:
    by_name = defaultdict(list)
    for change in restated_since(session, signature):
        by_name[change.instrument].append(
            change._replace(first=max(change.first, signature.start), last=min(change.last, signature.end))
        )
    row = {key: value for key, value in signature._asdict().items() if key != "last_restatement"}
    restated = [f"{name}: {restated_clause(changes)}" for name, changes in sorted(by_name.items())]
    lines = exceptions.read(
        session, ExceptionFilter(signature.instruments, signature.start, signature.end, explained=True)
    )
    restated += dict.fromkeys(
        f"{line['instrument']}: the explanation of {line['date']}"
        for line in lines
        if any(
            moment and moment > signature.signed_at for moment in (line["explained_at"], line["reviewed_at"])
        )
    )
    return row | {"start": None if signature.start == date.min else signature.start, "restated": restated}
