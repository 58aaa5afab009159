"""Work that a real process does once, and that the tests would otherwise repeat for each of their databases.

Every statement still runs on a real database. Processes that a test starts take none of these shortcuts, and
neither do the tests of the store.
"""

import uuid

from alembic import command
from sqlalchemy import Engine, event, inspect

from monitor.store.schema import REVISION

_migrate = command.upgrade
_scripts, _compiled = {}, {}


def migrate_from_memory(config, target):
    """Give an empty database the statements that the migrations gave the first of its kind."""
    session = config.attributes["session"]
    if target != REVISION or inspect(session).get_table_names():
        return _migrate(config, target)
    if script := _scripts.get(session.dialect.name):
        for statement, parameters in script:
            session.exec_driver_sql(statement, parameters)
        return session.exec_driver_sql(f"UPDATE lineage SET id = '{uuid.uuid4().hex}'")
    script = []

    def note(connection, cursor, statement, parameters, context, many):
        if not statement.lstrip().upper().startswith("SELECT"):
            script.append((statement, parameters))

    event.listen(session, "before_cursor_execute", note)
    try:
        _migrate(config, target)
    finally:
        event.remove(session, "before_cursor_execute", note)
    _scripts[session.dialect.name] = script
    return None


class _SharedStatements:
    """SQLAlchemy keeps compiled statements under each engine's own dialect. This keeps them under its name."""

    def get(self, key):
        return _compiled.get((key[0].name, *key[1:]))

    def __setitem__(self, key, statement):
        _compiled[key[0].name, *key[1:]] = statement


def share_compiled_statements(connection):
    connection.execution_options(compiled_cache=_SharedStatements())


def take(monkeypatch, request):
    monkeypatch.setattr(command, "upgrade", migrate_from_memory)
    event.listen(Engine, "engine_connect", share_compiled_statements)
    request.addfinalizer(lambda: event.remove(Engine, "engine_connect", share_compiled_statements))
