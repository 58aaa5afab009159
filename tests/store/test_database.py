import json
import os
import re
import shutil
import sqlite3
from contextlib import closing
from datetime import date

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import event, inspect, text

import monitor
from monitor.config.load import load_config
from monitor.errors import StoreError
from monitor.service.connect import prepare
from monitor.service.cycle.job import Job
from monitor.service.cycle.run import run_once
from monitor.store import schema
from monitor.store.database import Database
from monitor.store.engine.locks import try_lock
from monitor.store.messages import journal
from monitor.store.migrate import stored_revision, upgrade
from tests.helpers import crashing, free_port, webhook


def test_the_migrations_build_the_declared_schema(desk):
    with desk.database() as database:
        upgrade(database)
        assert stored_revision(database) == schema.REVISION
        with database.reading() as session:
            context = MigrationContext.configure(session, opts={"version_table": schema.VERSION_TABLE})
            assert compare_metadata(context, schema.metadata) == []
            for table in schema.metadata.tables.values():
                stored = inspect(session).get_pk_constraint(table.name)["constrained_columns"]
                assert stored == table.primary_key.columns.keys()


def test_a_failed_migration_leaves_nothing_half_done(desk):
    desk.sql("CREATE TABLE deliveries (theirs INTEGER)")
    with desk.database() as database:
        with pytest.raises(StoreError, match="deliveries"):
            upgrade(database)
        with database.reading() as session:
            assert inspect(session).get_table_names() == ["deliveries"]


def test_critical_values_are_loaded_once(desk):
    with desk.database() as database:
        prepare(database)
        prepare(database)
    found = desk.sql(
        "SELECT value FROM critical_values WHERE name = 'paper:normal' AND r = 3 AND significance = 0.05"
    )
    assert found == [(2.804,)]


def test_foreign_keys_hold_after_a_migration(desk):
    with desk.database() as database:
        upgrade(database)
        with pytest.raises(StoreError, match=r"(?i)foreign key"), database.writing() as session:
            session.execute(text("INSERT INTO observations VALUES (99, '2020-01-01', 1, 1)"))


def test_one_holder_of_the_cycle_lock_at_a_time(desk):
    with desk.database() as first, desk.database() as second:
        with try_lock(first, "cycle") as held, try_lock(second, "cycle") as held_too:
            assert (held(), held_too) == (True, None)
        with try_lock(second, "cycle") as held:
            assert held


def test_a_file_that_is_no_database_is_named_and_left_alone(tmp_path):
    path = tmp_path / "prices 100%?.db"
    path.write_text("Date,Close\n" * 50)
    with pytest.raises(StoreError, match=r"prices 100%\?\.db.*point `database` at another file"):
        upgrade(Database(f"sqlite:///{path}"))
    assert path.read_text() == "Date,Close\n" * 50


def test_a_server_that_is_down_is_named_without_its_password():
    with pytest.raises(StoreError, match="check that the server is up") as caught:
        upgrade(Database(f"postgresql://me:s3cret@127.0.0.1:{free_port()}/risk?password=s3cret"))
    assert "s3cret" not in str(caught.value)


def test_a_database_from_a_newer_version_is_refused_untouched(desk, cli):
    desk.configure(desk.file("A", crashing()))
    desk.run(as_of=date(2019, 7, 1))
    desk.sql(f"UPDATE {schema.VERSION_TABLE} SET version_num = '9999'")
    before = desk.sql("SELECT count(*) FROM results"), desk.sql("SELECT count(*) FROM cycles")
    for command in (["run", "--once"], ["run"], ["status"], ["db", "upgrade"]):
        ran = cli(*command, "--config", desk.config)
        assert (ran.status, "newer garch-monitor" in ran.err) == (1, True)
    assert (desk.sql("SELECT count(*) FROM results"), desk.sql("SELECT count(*) FROM cycles")) == before


def test_an_older_database_keeps_its_rows_and_sqlite_is_backed_up_first(desk, cli, server):
    with desk.database() as database:
        upgrade(database, "0001")
    desk.sql(
        "INSERT INTO instruments (name, monitored, fingerprint, data_version, announced) "
        "VALUES ('A', true, 'x', 0, '{}')"
    )
    data = json.dumps({"instrument": "A", "rule": "normality", "alert_id": "abc"})
    desk.sql(f"INSERT INTO events VALUES ('msg_1', 'alert.firing', '2020-01-01 00:00:00', '{data}')")
    desk.sql(
        "INSERT INTO deliveries (event_id, channel, state, attempts) VALUES ('msg_1', 'hook', 'pending', 1)"
    )
    assert cli("db", "upgrade", "--config", desk.config).status == 0
    assert desk.sql("SELECT instrument, alert_id FROM events") == [("A", "abc")]
    copies = list(desk.folder.glob("monitor.db.schema-0001-*"))
    assert len(copies) == desk.url.startswith("sqlite")
    for copy in copies:
        with closing(Database(f"sqlite:///{copy}")) as old:
            assert stored_revision(old) == "0001"
    desk.configure(desk.file("A", crashing()), webhook(server.url))
    desk.run()
    assert server.requests[0].headers["webhook-id"] == "msg_1"


def test_a_backup_holds_everything_and_overwrites_nothing(home, cli):
    home.configure(home.file("A", crashing()))
    home.run()
    copy = cli("db", "backup").out.strip()
    assert len(monitor.History(f"sqlite:///{copy}").results()) == len(home.history()) > 0
    assert cli("db", "backup", copy).status == 2


def test_the_views_show_what_the_commands_show(desk):
    for window in (400, 500):  # the first specification is no longer in force
        desk.configure(f"[model]\nwindow = {window}", desk.file("A", crashing()))
        desk.run()
    history = desk.history()
    assert desk.sql("SELECT instrument, kn FROM v_results ORDER BY as_of") == [
        ("A", row["kn"]) for row in history
    ]
    assert desk.sql("SELECT var FROM v_var WHERE active AND level = 0.99 ORDER BY as_of") == [
        (row["var_99"],) for row in history
    ]
    assert sorted(desk.sql("SELECT id FROM v_alerts")) == sorted((alert["id"],) for alert in desk.alerts())
    assert desk.sql("SELECT reason FROM v_switches ORDER BY switched_on") == [
        (row["reason"],) for row in desk.switches()
    ]


def test_a_lock_file_that_is_deleted_stops_all_writes(home):
    with home.database() as database:
        upgrade(database)
        with try_lock(database, "cycle") as held:
            shutil.rmtree("monitor.db-locks")
            assert not held()
            with pytest.raises(StoreError, match="lost its lock"), database.writing():
                pass


@pytest.mark.skipif(os.geteuid() != 0, reason="it needs root")
@pytest.mark.parametrize("root_is_first", [True, False])
def test_a_run_as_root_leaves_every_file_to_the_services_user(home, root_is_first):
    home.configure(home.file("A", crashing()))
    if not root_is_first:
        home.run(as_of=date(2019, 7, 2))  # as an earlier version left it, with root's lock files
    os.chown("." if root_is_first else "monitor.db", 65534, 65534)
    home.run()
    files = [*home.folder.glob("monitor.db*"), *home.folder.glob("monitor.db-locks/*")]
    assert {(path.name, path.stat().st_uid) for path in files} == {(path.name, 65534) for path in files}
    assert {"monitor.db-locks", "monitor.db-heard"} < {path.name for path in files}


def pretend_sqlite(monkeypatch, *version):
    for module in (sqlite3, sqlite3.dbapi2):
        monkeypatch.setattr(module, "sqlite_version_info", version)
        monkeypatch.setattr(module, "sqlite_version", ".".join(map(str, version)))


def test_a_cycle_says_nothing_that_the_oldest_sqlite_lacks(home, monkeypatch, server):
    """These words came after 3.34. The library here is newer, and would take them."""
    newer = r"RETURNING|MATERIALIZED|DROP COLUMN|->|(FULL|RIGHT) .*JOIN"
    statements = []

    def note(connection, cursor, statement, *_):
        statements.append(statement)

    pretend_sqlite(monkeypatch, 3, 34, 1)
    home.configure(home.file("A", crashing()), webhook(server.url))
    with home.database() as database:
        event.listen(database.engine, "before_cursor_execute", note)
        assert run_once(Job(load_config(home.config), database)).results > 0
    assert any(statement.startswith("INSERT INTO cycles") for statement in statements)
    assert [statement for statement in statements if re.search(newer, statement)] == []


@pytest.mark.parametrize("command", [["run", "--once"], ["run"], ["status"]])
def test_an_older_sqlite_is_refused_by_name_before_a_file_is_made(home, cli, monkeypatch, command):
    pretend_sqlite(monkeypatch, 3, 26, 0)
    home.configure(home.file("A", crashing()))
    ran = cli(*command)
    assert (ran.status, "SQLite 3.26.0" in ran.err, list(home.folder.glob("monitor.db*"))) == (1, True, [])


def test_the_journal_is_synced_to_the_disk(desk):
    with desk.database() as database:
        upgrade(database)
        with database.reading() as session, journal._opened(database, session) as opened:
            assert opened.execute("PRAGMA synchronous").fetchone() == (2,)  # FULL
