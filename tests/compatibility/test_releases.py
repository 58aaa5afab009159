"""Today's code against each recorded release."""

import csv
import hashlib
import io
import json
import shutil
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import pytest

from tests.compatibility import interface
from tests.compatibility.compare import differences
from tests.compatibility.corrections import corrected
from tests.compatibility.dump import dump, load, read
from tests.compatibility.receiver import receiving
from tests.compatibility.release import serving
from tests.compatibility.scenario.steps import LAST_STORED
from tests.compatibility.user import Step, User, environment

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("releases/*/commit"))

FIRST, SECOND = (Path(__file__).parent / "releases" / name for name in ("0.1.0", "0.1.0-0006"))

# Whichever class has the key gets the new default, as it is defined.
WITH_A_CHANGED_DEFAULT = """
import json, pathlib, sys
from pydantic import BaseModel

def change(cls, **_):
    if "resolve_after" in cls.model_fields:
        cls.model_fields["resolve_after"].default = 21
        cls.model_rebuild(force=True)

BaseModel.__pydantic_init_subclass__ = classmethod(change)
from tests.compatibility import interface
print(json.dumps(interface.settings(pathlib.Path(sys.argv[1])), default=str))
"""


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def command(cli):
    def run(arguments):
        ran = cli(*arguments)
        return ran.status, ran.out

    return run


@pytest.fixture
def upgrade_from(release, command, monkeypatch):
    """Puts the release's files and database on a desk, and gives a user of today's code there."""
    with ExitStack() as stack:

        def settle(desk):
            shutil.copytree(release / "files", desk.folder, dirs_exist_ok=True)
            receiver = stack.enter_context(receiving())
            load(desk.url, as_written_at(desk, receiver, read(release / "database.json.xz")))
            env = environment(desk.url, receiver)
            for name, value in env.items():
                monkeypatch.setenv(name, value)
            monkeypatch.chdir(desk.folder)
            client = stack.enter_context(serving(interface.CHECKOUT, desk.folder, env))
            return User(command, client, desk.url, receiver)

        yield settle


def as_written_at(desk, receiver, dumped):
    """The dump as the release would have written it for this desk's database and this receiver's port.

    Otherwise the webhook would count as a new one, and the instruments as those of another config.
    """
    tables = dumped["tables"]
    for row in tables.get("heard", ()):
        if row["address"]:  # not by today's function, since a new hash would make every channel a new one
            row["address"] = hashlib.sha256(repr((receiver.url,)).encode()).hexdigest()[:7]
    for row in (*tables["instruments"], *tables["cycles"]):
        if row.get("owner") and desk.url.startswith("postgresql"):  # only beside SQLite is the path relative
            row["owner"] = str(desk.config.resolve())
    return dumped


def replay(release, stage, user):
    found = []
    for recorded in read(release / "answers.json.xz")[stage]:
        step = Step(**recorded["step"])
        today = user.take(step)
        found += step.differences(corrected(release.name, recorded["answer"], today), today)
    return found


def report(found):
    return "\n".join([f"{len(found)} differences from the release:", *found[:40]])


def test_the_releases_are_recorded():
    assert {FIRST, SECOND} <= set(RELEASES)


def test_the_database_loads_as_it_was_dumped(release, desk):
    recorded = read(release / "database.json.xz")
    load(desk.url, recorded)
    today = dump(desk.url)
    assert today["schema"] == recorded["schema"]
    for name, rows in recorded["tables"].items():  # the engines may sort text differently
        assert sorted(map(json.dumps, today["tables"][name])) == sorted(map(json.dumps, rows)), name


def test_the_record_reads_the_same_and_carries_on_as_the_release_did(release, upgrade_from, desk):
    user = upgrade_from(desk)
    found = replay(release, "reading", user)
    assert not found, report(found)
    found = replay(release, "carrying on", user)
    assert not found, report(found)


def test_files_give_the_same_figures_and_fingerprints(release, command, home):
    shutil.copytree(release / "files", home.folder, dirs_exist_ok=True)
    found = replay(release, "computing", User(command, client=None, url=home.url, receiver=None))
    assert not found, report(found)


def test_names_flags_keys_defaults_routes_and_migrations_are_kept(release, upgrade_from, home):
    routes = interface.routes(upgrade_from(home).client)
    today = {**interface.describe(release / "files" / "configs"), "routes": routes}
    found = list(differences(read(release / "interface.json"), today))
    assert not found, report(found)


def test_a_changed_default_is_caught(release):
    command = [sys.executable, "-c", WITH_A_CHANGED_DEFAULT, release / "files" / "configs"]
    today = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2]))
    found = list(differences(read(release / "interface.json")["settings"], today))
    assert "/empty.toml/rules/normality/resolve_after: was 20, is 21" in found
    assert all(line.endswith("/resolve_after: was 20, is 21") for line in found)


@pytest.mark.parametrize("release", [SECOND], ids=["0.1.0-0006"])
def test_a_swapped_column_is_caught(release, upgrade_from, home):
    user = upgrade_from(home)
    listing = "garch-monitor alerts list --all --format csv"
    (recorded,) = (
        taken for taken in read(release / "answers.json.xz")["reading"] if taken["step"]["do"] == listing
    )
    step = Step(**recorded["step"])

    def with_two_columns_swapped(arguments):
        status, out = user.command(arguments)
        swapped = io.StringIO()
        csv.writer(swapped).writerows(
            [second, first, *rest] for first, second, *rest in csv.reader(io.StringIO(out))
        )
        return status, swapped.getvalue()

    assert not list(step.differences(recorded["answer"], user.take(step)))
    today = replace(user, command=with_two_columns_swapped).take(step)
    assert list(step.differences(recorded["answer"], today)) == [
        f"{listing}: column 1 was 'id', is 'instrument'",
        f"{listing}: column 2 was 'instrument', is 'id'",
    ]


@pytest.mark.parametrize("release", [SECOND], ids=["0.1.0-0006"])
def test_any_two_swapped_events_are_caught(release, upgrade_from, home):
    user = upgrade_from(home)
    cycle, recorded = read(release / "answers.json.xz")["carrying on"][:2]
    step = Step(**recorded["step"])
    user.take(Step(**cycle["step"]))
    arrived = list(user.receiver.accepted)
    names = [event["data"]["instrument"] for event in arrived]
    assert 1 < len(set(names)) < len(names)  # so the swaps are both within an instrument and across two

    assert not list(step.differences(recorded["answer"], user.take(step)))
    for early, late in combinations(range(len(arrived)), 2):
        swapped = list(arrived)
        swapped[early], swapped[late] = arrived[late], arrived[early]
        user.receiver.accepted = swapped
        assert list(step.differences(recorded["answer"], user.take(step))), (early, late)


@pytest.mark.parametrize("release", [FIRST], ids=["0.1.0"])  # the only one without this rule
def test_coverage_is_replayed_in_silence_from_the_stored_forecasts(upgrade_from, desk):
    user = upgrade_from(desk)
    before = desk.sql("SELECT count(*) FROM results"), desk.sql("SELECT count(*) FROM switches")
    desk.sql("UPDATE forecasts SET var = -99 WHERE as_of < '2016-06-17'")
    assert user.command(["run", "--once", "--as-of", str(LAST_STORED)])[0] == 0
    found = desk.sql("SELECT replayed, resolved_on IS NULL FROM alerts WHERE rule = 'coverage'")
    assert {bool(replayed) for replayed, _ in found} == {True}
    heard = [event["type"] for event in user.receiver.take() if event["data"]["rule"] == "coverage"]
    assert heard == ["alert.firing"] * sum(firing for _, firing in found)
    assert (desk.sql("SELECT count(*) FROM results"), desk.sql("SELECT count(*) FROM switches")) == before
