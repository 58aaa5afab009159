"""Explain and review exceptions, and sign the report on them."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import partial

from monitor.alerts.phrases import corrected_clause, listed
from monitor.errors import InputError, NotFoundError, OvertakenError, suggest
from monitor.records import (
    CAUSES,
    SET_ASIDE,
    Actor,
    ExceptionRow,
    Row,
    TrailLine,
)
from monitor.service.actions.acting import Acting
from monitor.service.ownership import owner_of
from monitor.service.readiness import awaited, missing_on
from monitor.store.audit import trail
from monitor.store.database import Session
from monitor.store.inputs import instruments
from monitor.store.record import exceptions, restatements, signed_reports
from monitor.store.record.exceptions import ExceptionFilter
from monitor.store.record.restatements import Restatement
from monitor.store.record.signed_reports import Signature

_ACTIONS = ("explain", "sign off", "set aside")


class OnExceptions(Acting):
    def explain(self, names: Sequence[str], day: date, cause: str | None = None) -> str:
        """The exceptions of that day: these instruments', or with no names, all that have no explanation yet."""
        self._needs_reason()
        if cause not in (None, *CAUSES):
            raise InputError(f'cause: "{cause}" is not on the list; {suggest(str(cause), CAUSES)}')
        with self._writing() as session:
            self._must_be_as_shown(session, names, day)
            found = _exceptions_of(session, names, day, explained=None if names else False)
            exceptions.explain(session, instruments.ids(session, found), day, self.actor, cause)
            subject = _subject(day) + f", caused by: {cause}" * bool(cause)
            undone = {
                name: f", which undoes the review by {row['reviewed_by']}"
                for name, row in found.items()
                if row["review"]
            }
            trail.write(
                session,
                [
                    (name, TrailLine(self.actor, "explain", subject + undone.get(name, "")))
                    for name in sorted(found)
                ],
            )
        again = f" That of {listed(list(undone))} must be reviewed again." * bool(undone)
        return f"Explained the exception of {day} on {listed(list(found))}.{again}"

    def review(self, names: Sequence[str], day: date, verdict: str) -> str:
        """Sign off the explained exceptions of that day, or set them aside. With no names, it signs off all."""
        self._needs_reason()
        if verdict == SET_ASIDE and not names:
            raise InputError("name the instruments whose exception is to be set aside")
        with self._writing() as session:
            self._must_be_as_shown(session, names, day)
            found = _exceptions_of(session, names, day, explained=None if names else True)
            if not names and not (found := {name: row for name, row in found.items() if not row["review"]}):
                raise NotFoundError(
                    f"every explained exception of {day} has been reviewed; name one to review it again"
                )
            for name in (name for name, row in found.items() if not row["explanation"]):
                raise InputError(
                    f'the exception of "{name}" on {day} has no explanation yet; explain it first'
                )
            if mine := [name for name, row in found.items() if self._needs_another_than(row["explained_by"])]:
                raise InputError(
                    f"you explained the exception of {day} on {listed(mine)}, and four_eyes is on; "
                    "another approver must review it"
                )
            exceptions.review(session, instruments.ids(session, found), day, self.actor, verdict)
            line = TrailLine(self.actor, "set aside" if verdict == SET_ASIDE else "sign off", _subject(day))
            trail.write(session, [(name, line) for name in sorted(found)])
        done = "Set aside" if verdict == SET_ASIDE else "Signed off"
        return f"{done} the exception of {day} on {listed(list(found))}."

    def sign(
        self, content: bytes, start: date | None, end: date | None, names: Sequence[str], written_after: int
    ) -> str:
        """Keep a report under its digest. ``written_after`` is the newest restatement that it has seen."""
        digest = hashlib.sha256(content).hexdigest()
        who, at = self.actor.who, self.actor.at
        covering = start or date.min, end or at.date(), list(names), written_after
        signature = Signature(digest, who, at, self.actor.reason, *covering, self.actor.identity)
        with self._writing() as session:
            if any(earlier[:2] == (digest, who) for earlier in signed_reports.signatures(session)):
                return f"{who} has already signed this report. Its SHA-256 is {digest}."
            book = awaited(session, self.config, owner_of(self.config, self.database))
            if end and (behind := missing_on((one for one in book if one.name in names), end)):
                raise InputError(
                    f"the period is not over for {listed(behind)}, whose figures do not reach {end}; "
                    "wait for them, or write the report with an earlier --end"
                )
            explained = exceptions.read(
                session, ExceptionFilter(names, start, end, explained=True, official=True)
            )
            for row in (row for row in explained if not row["review"] and not row["withdrawn"]):
                if self._needs_another_than(row["explained_by"]):
                    raise InputError(
                        f"you explained the exception of {row['date']} on {row['instrument']}, and four_eyes is on; "
                        "another approver must sign that off first, or sign the report"
                    )
            signed_reports.add(session, signature, content)
            period = f"from {start or 'the first result'} to {signature.end}"
            trail.add(
                session, self.actor, "sign", None, f"the report {period} on {listed(names)}, SHA-256 {digest}"
            )
        return f"Signed the report {period}. Its SHA-256 is {digest}."

    def _must_be_as_shown(self, session: Session, names: Sequence[str], day: date) -> None:
        """Refuse if someone has acted on these exceptions since the form was shown, or a cycle has corrected one."""
        self._must_be_first(session, _ACTIONS, names, partial(_instrument_on, day))
        later = restatements.after(session, self.seen.restatement, end=day) if self.seen else []
        chosen = set(names)
        changes = {change.instrument: change for change in later if change.instrument in chosen}
        rows = exceptions.read(session, ExceptionFilter(list(changes), day, day)) if changes else []
        lines = defaultdict(list)
        for row in (row for row in rows if row["corrected"]):
            lines[row["instrument"]].append(_correction(row, changes[row["instrument"]]))
        if lines:
            raise OvertakenError(lines, "a cycle has corrected its figures")


def _correction(row: ExceptionRow, change: Restatement) -> Row:
    """An exception as it now is, in the form of a line of the trail."""
    return vars(Actor.monitor(change.noticed_at, f"it is now {corrected_clause(row)}")) | {
        "action": "correct",
        "instrument": row["instrument"],
        "subject": _subject(row["date"]),
        "restatement": change.id,
    }


def _subject(day: date) -> str:
    return f"the exception of {day}"


def _instrument_on(day: date, line: Row) -> str | None:
    """The instrument of a line of the trail, if it is about that day's exception."""
    name: str = line["instrument"]
    return name if line["subject"].startswith(_subject(day)) else None


def _exceptions_of(
    session: Session, names: Sequence[str], day: date, explained: bool | None
) -> dict[str, ExceptionRow]:
    """One of each instrument's exceptions on a day, by its name. Every named one must have some."""
    rows = exceptions.read(session, ExceptionFilter(names, day, day, explained=explained))
    found = {row["instrument"]: row for row in rows}
    for name in (name for name in names if name not in found):
        what = f'no exception of "{instruments.find(session, name).name}"'
        raise NotFoundError(f"there is {what} on {day}; see `garch-monitor exceptions`")
    if not found:
        what = "explained" if explained else "unexplained"
        raise NotFoundError(f"there is no {what} exception on {day}; see `garch-monitor exceptions`")
    return found
