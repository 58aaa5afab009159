import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import inspect, text

from monitor.errors import StoreError
from monitor.service.opening import prepare
from monitor.store import schema
from monitor.store.database import Database
from monitor.store.migrate import stored_revision, upgrade
from tests.helpers import free_port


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
        with first.cycle_lock() as held, second.cycle_lock() as held_too:
            assert (held, held_too) == (True, False)
        with second.cycle_lock() as held:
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
