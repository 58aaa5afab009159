"""Windows has no relative path from one drive to another. Its rules for paths are in `ntpath` on every system."""

import ntpath
import os
from pathlib import PureWindowsPath
from types import SimpleNamespace

import pytest

from monitor import paths
from monitor.service import ownership
from tests.helpers import crashing


class OnWindows(PureWindowsPath):
    def resolve(self):
        return self


def database_at(file):
    return SimpleNamespace(file=file and OnWindows(file))


@pytest.mark.parametrize(
    ("file", "owner"),
    [(r"C:\risk\data\monitor.db", r"..\monitor.toml"), (r"D:\data\monitor.db", r"C:\risk\monitor.toml")],
)
def test_a_config_on_another_drive_is_named_by_its_whole_path(monkeypatch, file, owner):
    for module in ownership, paths:
        monkeypatch.setattr(module, "os", SimpleNamespace(path=ntpath))
    config = SimpleNamespace(file=SimpleNamespace(path=OnWindows(r"C:\risk\monitor.toml")))
    database, server = database_at(file), database_at(None)
    assert ownership.owner_of(config, database) == owner
    assert ownership.owner_in_copy(database_at(r"C:\risk\monitor.db"), database, "monitor.toml") == owner
    assert ownership.owner_in_copy(database, server, owner) == r"C:\risk\monitor.toml"


def test_a_config_whose_name_is_not_utf_8_still_retires_its_instruments(home):
    home.config = home.folder / os.fsdecode(b"caf\xe9.toml")
    home.configure(home.file("A", crashing()), home.file("B", crashing()))
    home.run()
    home.configure(home.file("A", crashing()))
    home.run()
    assert list(home.status()) == ["A"]
