"""PostgreSQL as it is really run: with locks, timeouts, poolers, odd encodings and careful grants."""

import os
import signal
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from hashlib import sha256
from pathlib import Path

import psycopg
import pytest
from sqlalchemy import text

from monitor.errors import StoreError
from monitor.store.engine.locks import try_lock
from tests.desk import Desk
from tests.helpers import crashing, free_port, instrument, program, wait_for, webhook
from tests.postgres import PASSWORD


@pytest.fixture
def desk(postgres, tmp_path):
    desk = Desk(tmp_path, postgres.new_database())
    desk.configure('[schedule]\nevery = "1s"', desk.file("A", crashing()))
    return desk


def logged(words):
    return words in Path("daemon.log").read_text()


def test_a_table_lock_is_logged_and_ends_the_cycle_and_sigterm_ends_the_daemon(desk, start):
    daemon = start("run")
    wait_for(lambda: logged("cycle done"))
    with psycopg.connect(desk.url) as other:
        other.execute("LOCK TABLE instruments")
        wait_for(
            lambda: logged("still waiting for the database") and logged("another session is holding a lock")
        )
        waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted"
        wait_for(lambda: other.execute(waiting).fetchone()[0])
        daemon.terminate()
        assert daemon.wait(30) == 0
    assert not logged("Traceback")


def test_a_server_that_has_frozen_is_given_up(desk, monkeypatch):
    def ask(database):
        with database.reading() as session:
            os.kill(pid := session.scalar(text("SELECT pg_backend_pid()")), signal.SIGSTOP)
            try:
                session.execute(text("SELECT 1"))
            finally:
                os.kill(pid, signal.SIGCONT)

    monkeypatch.setattr("monitor.store.engine.postgresql.LONGEST_SILENCE", 2)
    with desk.database() as database, pytest.raises(StoreError, match="no answer"):
        ask(database)


def test_an_idle_timeout_does_not_take_the_lock_and_a_lost_lock_stops_all_writes(desk, server):
    desk.sql(f"ALTER DATABASE {desk.url.rpartition('/')[2]} SET idle_session_timeout = '1s'")
    desk.configure(instrument("A", server.url))
    holders = "SELECT DISTINCT pid FROM pg_locks JOIN pg_database d ON d.oid = database"
    holders, held = f"{holders} WHERE locktype = 'advisory' AND datname = current_database()", []

    def slowly(request):
        with psycopg.connect(desk.url) as other:
            other.execute("SELECT pg_sleep(2.5)")
            held.append(
                len(other.execute(f"SELECT pg_terminate_backend(pid, 5000) FROM ({holders}) h").fetchall())
            )
        return 200, crashing().to_csv().encode(), {}

    server.answer = slowly
    with pytest.raises(StoreError, match="lost its lock"):
        desk.run()
    assert (held, desk.sql("SELECT count(*) FROM observations")) == ([1], [(0,)])


@pytest.mark.parametrize("how", ["url", "PGOPTIONS"])
def test_the_users_options_are_kept_beside_ours(desk, monkeypatch, how):
    desk.sql("CREATE SCHEMA risk")
    if how == "url":
        desk.url += "?options=-csearch_path%3Drisk%20-clock_timeout%3D7s"
    else:
        monkeypatch.setenv(how, "-csearch_path=risk -clock_timeout=7s")
    desk.configure(desk.file("A", crashing()))
    assert desk.run().results == desk.sql("SELECT count(*) FROM risk.results")[0][0] > 0
    assert [desk.sql(f"SHOW {name}")[0][0] for name in ("lock_timeout", "tcp_keepalives_idle")] == [
        "7s",
        "20",
    ]


def test_through_a_session_pooler(desk, postgres):
    set_for_database(desk, *ODD_SETTINGS)
    command, port = [program("pgbouncer"), "pooler.ini"], free_port()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        Path(folder, "users").write_text(f'"monitor" "{PASSWORD}"\n')
        Path(folder, "pooler.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
            f"listen_port = {port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\npool_mode = session\n"
        )

        def listens():
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                return True

        with subprocess.Popen(command, cwd=folder, user="nobody" if os.geteuid() == 0 else None) as pooler:
            try:
                wait_for(listens)
                desk.url = desk.url.replace(f":{postgres.port}/", f":{port}/")
                desk.configure(desk.file("A", crashing()))
                assert [desk.run(as_of=date(2019, 7, day)).results > 0 for day in (2, 3, 3)] == [
                    True,
                    True,
                    False,
                ]
                assert desk.history()[-1]["as_of"] == desk.status()["A"]["as_of"]
            finally:
                pooler.kill()


def test_a_database_in_sql_ascii(postgres, tmp_path, cli):
    desk = Desk(tmp_path, postgres.new_database("ENCODING SQL_ASCII LOCALE 'C' TEMPLATE template0"))
    desk.configure(desk.file("Zürich 東京", crashing(), 'tags = ["é"]'))
    assert desk.run().problems == {}
    assert [(row["instrument"], row["tags"]) for row in cli("status", "--format=json").json] == [
        ("Zürich 東京", ["é"])
    ]


@pytest.mark.parametrize(
    ("is_set_up", "grant", "state"),
    [
        (False, "GRANT USAGE ON SCHEMA public TO {}", "problem"),
        (False, "GRANT CREATE ON SCHEMA public TO {}", "ok"),
        (True, "GRANT pg_read_all_data TO {}", "problem"),
        (True, "GRANT ALL ON ALL TABLES IN SCHEMA public TO {}", "problem"),
        (True, "GRANT pg_read_all_data, pg_write_all_data TO {}", "ok"),
        (True, "ALTER ROLE {0} SUPERUSER; ALTER ROLE {0} SET default_transaction_read_only = on", "problem"),
    ],
)
def test_doctor_passes_only_if_a_cycle_can_write(desk, cli, is_set_up, grant, state):
    if is_set_up:
        desk.run(as_of=date(2019, 7, 2))
    user = f"user_{desk.url.rpartition('/')[2]}"
    desk.sql(f"CREATE ROLE {user} LOGIN PASSWORD '{PASSWORD}'; {grant.format(user)}")
    desk.config.write_text(desk.config.read_text().replace("//monitor:", f"//{user}:"))
    assert [row["state"] for row in cli("doctor", "--format=json").json if row["check"] == "database"] == [
        state
    ]
    assert cli("run", "--once").status == (state == "problem")
    assert desk.sql("SELECT to_regclass('garch_monitor_trial')") == [(None,)]


def in_schema(desk, schema):
    """Another desk, with its tables in a new schema of the same database."""
    desk.sql(f'CREATE SCHEMA "{schema}"')
    other = Desk(desk.folder / schema, f"{desk.url}?options=-csearch_path%3D%22{schema}%22")
    other.configure(other.file("A", crashing()))
    return other


@pytest.mark.parametrize("first_is_public", [True, False])
def test_monitors_in_two_schemas_do_not_wait_for_each_other(desk, cli, first_is_public):
    first, second = desk if first_is_public else in_schema(desk, "rates"), in_schema(desk, "Equities")
    first.run(as_of=date(2019, 7, 2))
    with first.database() as database, try_lock(database, "cycle") as held, database.writing():
        assert second.run().results > 0
        assert held()
    checks = cli("doctor", "--format=json", "--config", second.config).json
    assert [row["state"] for row in checks if row["check"] == "database"] == ["ok"]


def test_two_search_paths_that_lead_to_the_same_tables_share_their_locks(desk):
    desk.run(as_of=date(2019, 7, 2))
    desk.sql("CREATE SCHEMA mine")
    other = Desk(
        desk.folder / "other", f"{desk.url}?options=-csearch_path%3Dmine,public%20-clock_timeout%3D50"
    )
    with desk.database() as first, other.database() as second:
        with try_lock(first, "cycle"), try_lock(second, "cycle") as held:
            assert held is None
        with first.writing(), pytest.raises(StoreError, match="lock timeout"), second.writing():
            pass


@pytest.mark.parametrize("schema", [None, "risk"])
def test_a_released_daemon_and_a_new_one_exclude_each_other(desk, monkeypatch, schema):
    """The keys are those that every release up to 0.2.0 locks, whatever its schema."""
    cycle, write = int(sha256(b"garch-monitor cycle").hexdigest()[:15], 16), 0x6761_7263_6802
    desk = in_schema(desk, schema) if schema else desk
    monkeypatch.setattr("monitor.store.database.BUSY_SECONDS", 0.05)
    with psycopg.connect(desk.url, autocommit=True) as released, desk.database() as database:

        def takes(key):
            return released.execute("SELECT pg_try_advisory_lock(%s)", [key]).fetchone()[0]

        with try_lock(database, "cycle"), database.writing():
            assert (takes(cycle), takes(write)) == (False, False)
        assert (takes(cycle), takes(write)) == (True, True)
        with try_lock(database, "cycle") as held:
            assert held is None
        with pytest.raises(StoreError, match="lock timeout"), database.writing():
            pass
        others = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid <> pg_backend_pid()"
        assert released.execute(others).fetchone() == (0,)


def test_a_copy_in_another_schema_is_not_taken_for_the_originals_future(desk, cli, server):
    desk.configure(desk.file("A", crashing()), webhook(server.url))
    desk.run(as_of=date(2019, 7, 2))
    trial = in_schema(desk, "trial")
    assert cli("db", "copy", trial.url).status == 0
    for url in (trial.url, desk.url):
        desk.url = url
        server.requests.clear()
        desk.configure(desk.file("A", crashing()), webhook(server.url))
        desk.run()
        assert "alert.firing" in [event["type"] for event in server.events]


def set_for_database(desk, *settings):
    for setting in settings:
        desk.sql(f"ALTER DATABASE {desk.url.rpartition('/')[2]} SET {setting}")


ODD_SETTINGS = [
    "DateStyle = 'SQL, DMY'",
    "extra_float_digits = 0",
    "TimeZone = 'Pacific/Kiritimati'",
    "array_nulls = off",
    "bytea_output = escape",
    "standard_conforming_strings = off",
]


def test_the_servers_ways_of_writing_values_change_nothing(desk, tmp_path, server):
    plain = Desk(tmp_path / "plain")
    plain.configure(plain.file("A", crashing()))
    desk.configure(desk.file("A", crashing()), webhook(server.url))
    set_for_database(desk, *ODD_SETTINGS)
    for day in (2, 3):
        assert desk.run(as_of=date(2019, 7, day)).results == plain.run(as_of=date(2019, 7, day)).results
    assert desk.record() == plain.record()
    assert desk.status()["A"]["as_of"] == plain.status()["A"]["as_of"]
    assert "alert.firing" in [event["type"] for event in server.events]
    assert desk.sql("SELECT ARRAY[1, NULL] = CAST('{1,NULL}' AS int[])") == [(True,)]


def test_a_writer_that_had_to_wait_sees_what_the_one_before_it_wrote(desk):
    set_for_database(desk, "default_transaction_isolation = 'repeatable read'")
    desk.sql("CREATE TABLE notes (id INTEGER)")
    with ThreadPoolExecutor() as pool, desk.database() as database:
        with database.writing() as first:
            first.execute(text("INSERT INTO notes VALUES (1)"))
            second = pool.submit(desk.sql, "SELECT id FROM notes")
            wait_for(lambda: first.scalar(text("SELECT count(*) FROM pg_locks WHERE NOT granted")))
        assert second.result() == [(1,)]
