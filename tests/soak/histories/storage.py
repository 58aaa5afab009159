"""A folder and its database, which can be emptied, backed up, restored and killed in little time."""

import shutil
import threading
from collections.abc import Callable
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psycopg
from sqlalchemy import event

from monitor.config.load import load_config
from monitor.service.connect import prepare
from monitor.store.database import Database


class Killed(BaseException):
    """No handler of the monitor's catches it."""


@dataclass
class _Fuse:
    point: str
    left: int
    interrupt: Callable[[], None]


class Storage:
    """One `Database` serves all histories, since compiling its statements again would take most of their time."""

    def __init__(self, folder, server=None):
        folder.mkdir()
        self.folder, self.server = folder, server
        self.url = server.new_database() if server else f"sqlite:///{folder}/monitor.db"
        self.database = Database(self.url)
        self.changes = 0
        """Rises whenever what the database holds may have changed."""
        self._files, self._config = {}, None
        self._fuse, self._is_dead = None, False
        engine = self.database.engine
        event.listen(engine, "before_cursor_execute", lambda *_: self._reach("statement"))
        event.listen(engine, "commit", lambda *_: self._reach("commit"))
        event.listen(engine, "engine_connect", lambda *_: self._reach("transaction"))
        if not server:  # no history loses power
            event.listen(engine, "connect", lambda driver, _: driver.execute("PRAGMA synchronous = OFF"))
        prepare(self.database)
        self.save("empty")

    def write(self, files):
        """Put the files that have changed into the folder, remove those given as None, and give the config."""
        changed = {name: text for name, text in files.items() if self._files.get(name) != text}
        for name, text in changed.items():
            if text is None:
                (self.folder / name).unlink()
            else:
                (self.folder / name).write_text(text)
        self._files |= changed
        if "monitor.toml" in changed:
            self._config = load_config(self.folder / "monitor.toml")
        return self._config

    def empty(self):
        self.restore("empty")
        for journal in [*self.folder.glob("*-heard"), *self.folder.glob("state/*/heard-*")]:
            journal.unlink()

    def save(self, label):
        self._copy("", f"_{label}")

    def restore(self, label):
        self._copy(f"_{label}", "")

    def _copy(self, source, target):
        self.database.close()
        self.changes += 1
        if not self.server:
            file = self.database.file
            assert not Path(f"{file}-wal").exists(), "a connection is still open"
            shutil.copyfile(f"{file}{source}", f"{file}{target}")
            return
        name = self.url.rpartition("/")[2]
        with psycopg.connect(self.server.url("postgres"), autocommit=True) as connection:
            connection.execute(f"DROP DATABASE IF EXISTS {name}{target} WITH (FORCE)")
            connection.execute(f"CREATE DATABASE {name}{target} TEMPLATE {name}{source} STRATEGY FILE_COPY")

    @contextmanager
    def interrupting(self, point, count, interrupt):
        """Call ``interrupt`` just before that statement, commit, transaction or send, if the work gets so far."""
        self._fuse = _Fuse(point, count, interrupt)
        try:
            yield
        finally:
            self._fuse = None

    @contextmanager
    def killing(self, point, count):
        """From that statement, commit or send on, nothing reaches the database."""

        def die():
            self._is_dead = True

        threads = set(threading.enumerate())
        try:
            with self.interrupting(point, count, die), suppress(Killed):
                yield
            for thread in set(threading.enumerate()) - threads:
                if thread.name.startswith("worker"):
                    thread.join()
        finally:
            self._is_dead = False
            self.database.close()

    def count(self, point):
        if (fuse := self._fuse) and fuse.point == point:
            fuse.left -= 1
            if fuse.left == 0:
                fuse.interrupt()

    def _reach(self, point):
        self.changes += point == "commit"
        self.count(point)
        if self._is_dead and point != "transaction":
            raise Killed
