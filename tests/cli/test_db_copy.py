import os
from pathlib import Path

import pytest
from sqlalchemy import select

from monitor.store.engine.locks import try_lock
from monitor.store.schema import metadata
from monitor.store.upkeep import copy
from tests.desk import Desk, without
from tests.helpers import crashing, ecb_rates, webhook
from tests.postgres import PASSWORD


def contents(desk):
    with desk.database() as database, database.reading() as session:
        return {
            table.name: sorted(
                (without(row, "owner", "place") for row in session.execute(select(table)).mappings()),
                key=repr,
            )
            for table in metadata.sorted_tables
        }


@pytest.fixture
def used(home):
    home.configure(home.file("USD", crashing()))
    home.run()
    return home


def test_all_is_carried_from_kind_to_kind_and_work_goes_on(home, postgres, server, cli, monkeypatch):
    monkeypatch.setattr(copy, "ROWS_AT_ONCE", 200)
    # These names are sorted differently by different collations.
    hooks = webhook(server.url, "a-z") + webhook(server.url, "Ab")
    entries = [home.file(name, crashing()) for name in ("USD", "b")]
    home.configure(*entries, hooks)
    home.run()
    assert cli("model", "pin", "USD", "fhs", "--reason", "a test").status == 0
    assert cli("alerts", "ack", home.alerts(firing=True)[0]["id"]).status == 0
    home.run()

    for url in (postgres.new_database(), postgres.new_database(), "sqlite:///a/b.db"):
        ran = cli("db", "copy", url, "--by", "Ada", "--reason", "moving")
        assert ran.status == 0, ran.err
        before, sent = contents(home), len(server.requests)
        home.url = url
        assert contents(home) == before
        assert ["results", str(len(before["results"]))] in map(str.split, ran.out.splitlines())
        assert PASSWORD not in ran.out + ran.err + repr(before)

        home.configure(*entries, hooks)
        assert (home.run().results, len(server.requests)) == (0, sent)
        last = cli("model", "log", "--format", "json").json[-1]
        assert (last["action"], last["who"], last["reason"]) == ("copy", "Ada", "moving")
        assert home.status()["USD"]["var_model"] == "fhs"

        # New rows get new ids.
        entries.append(home.file(f"new {sent}", crashing()))
        home.configure(*entries, hooks)
        assert not home.run().problems
        assert len(server.requests) > sent


def test_the_config_still_owns_its_instruments(used, cli):
    assert cli("db", "copy", "sqlite:///elsewhere/copy.db").status == 0
    used.url = "sqlite:///elsewhere/copy.db"
    assert used.sql("SELECT owner FROM instruments UNION SELECT owner FROM cycles") == [("../monitor.toml",)]
    used.configure(used.file("CHF", ecb_rates("CHF", "2017-06", "2019-06")))
    used.run()
    assert used.alerts("USD", firing=True) == []


def test_the_source_itself_and_a_target_with_data_are_refused(desk, new_desk, cli):
    other = new_desk("other")
    for own in (desk, other):
        own.configure(own.file("USD", crashing()))
        own.run()
    before = contents(desk), contents(other)
    for url, message in ((desk.url, "the config's own database"), (other.url, "already holds")):
        ran = cli("db", "copy", url, "--config", desk.config)
        assert (ran.status, message in ran.err, PASSWORD in ran.err) == (2, True, False)
    assert (contents(desk), contents(other)) == before


def test_a_link_to_the_source_is_the_source(used, cli):
    os.link("monitor.db", "link.db")
    assert "the config's own database" in cli("db", "copy", "sqlite:///link.db").err


def test_it_does_not_run_during_a_cycle(used, cli):
    with used.database() as database, try_lock(database, "cycle"):
        ran = cli("db", "copy", "sqlite:///copy.db")
    assert (ran.status, "a cycle is running" in ran.err, Path("copy.db").exists()) == (1, True, False)


def test_a_row_that_differs_undoes_the_copy_and_it_can_be_tried_again(used, cli, tmp_path):
    target = Desk(tmp_path / "target")
    cli("db", "upgrade", "--config", target.config)
    target.sql("CREATE TRIGGER spoil AFTER INSERT ON results BEGIN UPDATE results SET kn = kn + 1e-12; END")
    before = contents(used), contents(target)
    ran = cli("db", "copy", target.url)
    assert (ran.status, "row 1 of the table results differs in the copy, in kn" in ran.err) == (1, True)
    assert (contents(used), contents(target)) == before
    target.sql("DROP TRIGGER spoil")
    assert cli("db", "copy", target.url).status == 0


def test_what_is_written_meanwhile_is_not_half_copied(used, cli, monkeypatch):
    continue_ids = copy._continue_ids

    def and_write(session, table):
        used.sql("UPDATE instruments SET failures = failures + 1")
        continue_ids(session, table)

    monkeypatch.setattr(copy, "_continue_ids", and_write)
    assert cli("db", "copy", "sqlite:///copy.db").status == 0
    used.url = "sqlite:///copy.db"
    assert used.sql("SELECT failures FROM instruments") == [(0,)]


def test_no_error_shows_the_password(used, postgres, cli):
    place = f"127.0.0.1:{postgres.port}"
    for url in (
        f"postgresql://monitor:zq7@{place}/postgres",
        f"postgresql://monitor@{place}/postgres?password=zq7",
        f"postgresql://monitor:a@zq7/zq7@{place}/postgres",
        f"mysql://monitor:zq7@{place}/postgres",
        "postgresql://monitor:zq7",
        "zq7.db",
    ):
        ran = cli("db", "copy", url)
        assert ran.err.startswith("error: ")
        assert "zq7" not in ran.out + ran.err
    assert used.sql("SELECT * FROM actions WHERE action = 'copy'") == []
