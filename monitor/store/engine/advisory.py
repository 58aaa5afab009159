"""PostgreSQL's advisory locks, made to cover one schema and not the whole database.

A lock has a number, and is taken as two. A key that is made from the number and the schema's name is taken
exclusively, and makes the monitors of one schema take turns. The bare number is taken shared. Releases up to 0.2.0
take only that, exclusively, so they and this version exclude each other in any schema.
"""

from typing import NamedTuple

from sqlalchemy import Connection, text

from monitor.store.schema import VERSION_TABLE

# Where the search path finds our tables, or else where it would create them.
SCHEMA = f"""coalesce(
    (SELECT nspname FROM pg_namespace JOIN pg_class ON pg_namespace.oid = relnamespace
     WHERE pg_class.oid = to_regclass('{VERSION_TABLE}')),
    current_schema(), ''
)"""
_KEY = f"hashtextextended({SCHEMA}, :number)"
_WAIT = text(f"SELECT pg_advisory_xact_lock_shared(:number), pg_advisory_xact_lock({_KEY})")
_TRY = text(f"""
    SELECT key, pg_backend_pid() FROM {_KEY} AS key
    WHERE CASE WHEN pg_try_advisory_lock_shared(:number) THEN pg_try_advisory_lock(key) END
""")
_IS_HELD = text("""
    SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND granted AND pid = :pid
    AND (CAST(classid AS bigint) << 32) + CAST(objid AS bigint) = :key
""")


class Held(NamedTuple):
    """A lock that was taken, as ``pg_locks`` shows it."""

    key: int
    pid: int


def wait_for(session: Connection, number: int) -> None:
    """Take the lock until the transaction ends."""
    session.execute(_WAIT, {"number": number})


def try_to_take(session: Connection, number: int) -> Held | None:
    """Take the lock for the session, or give None if another has it. Call `release` afterwards in either case."""
    row = session.execute(_TRY, {"number": number}).first()
    return Held(*row) if row else None


def is_held(session: Connection, lock: Held) -> bool:
    """Whether the session that took the lock still has it. Any session may ask."""
    return bool(session.scalar(_IS_HELD, lock._asdict()))


def release(session: Connection) -> None:
    """Give up all that `try_to_take` took in this session."""
    session.execute(text("SELECT pg_advisory_unlock_all()"))
