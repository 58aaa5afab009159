"""Databases that can be emptied, backed up, restored and killed in little time."""

import shutil
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
from sqlalchemy import event

from monitor.service.connect import prepare
from monitor.store.database import Database


class Killed(BaseException):
    """No handler of the monitor's catches it."""


class Storage:
    """One `Database` serves all histories, since compiling its statements again would take most of their time."""

    def __init__(self, folder, server=None):
        folder.mkdir()
        self.folder, self.server = folder, server
        self.url = server.new_database() if server else f"sqlite:///{folder}/monitor.db"
        self.database, self._fuse, self._is_dead = Database(self.url), None, False
        event.listen(self.database.engine, "before_cursor_execute", lambda *_: self._reach("statement"))
        event.listen(self.database.engine, "commit", lambda *_: self._reach("commit"))
        prepare(self.database)
        self.save("empty")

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
    def killing(self, point, count):
        """From that statement, commit or send on, nothing reaches the database."""
        self._fuse, threads = (point, count), set(threading.enumerate())
        try:
            with suppress(Killed):
                yield
            for thread in set(threading.enumerate()) - threads:
                if thread.name.startswith("worker"):
                    thread.join()
        finally:
            self._fuse, self._is_dead = None, False
            self.database.close()

    def count(self, point):
        if self._fuse and self._fuse[0] == point:
            self._fuse = point, self._fuse[1] - 1
            self._is_dead |= self._fuse[1] == 0

    def _reach(self, point):
        self.count(point)
        if self._is_dead:
            raise Killed
