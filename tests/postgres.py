"""A real PostgreSQL on loopback, run from the programs that are installed on the machine."""

import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import psycopg

from tests.helpers import free_port, program

PASSWORD = "pg-s3cret-for-tests"


class Postgres:
    def __init__(self, durable=False, certificate=None):
        """``certificate`` is a key and its certificate in PEM, and turns TLS on."""
        self._durable = durable
        self._programs = Path(program("pg_ctl")).resolve().parent
        # PostgreSQL refuses to run as root.
        self._user = "nobody" if os.geteuid() == 0 else None
        self._home = Path(tempfile.mkdtemp(prefix="postgres-"))
        (self._home / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self._home, self._user)
        self.port, self._numbers = free_port(), itertools.count()
        self._run(
            "initdb",
            "-D",
            "data",
            "-U",
            "monitor",
            "-A",
            "scram-sha-256",
            "--pwfile",
            "password",
            "-E",
            "UTF8",
            "-N",
        )
        if certificate:
            self._use_tls(certificate)
        self.start()

    def _use_tls(self, certificate):
        file = self._home / "server.pem"
        file.write_bytes(certificate)
        file.chmod(0o600)
        if self._user:
            shutil.chown(file, self._user)
        with (self._home / "data/postgresql.conf").open("a") as settings:
            settings.write(f"ssl = on\nssl_cert_file = '{file}'\nssl_key_file = '{file}'\n")

    def _run(self, name, *arguments):
        command = [self._programs / name, *arguments]
        subprocess.run(command, cwd=self._home, user=self._user, check=True, stdout=subprocess.DEVNULL)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k '' -c fsync={int(self._durable)}"
        self._run("pg_ctl", "-D", "data", "-l", "log", "-w", "-o", options, "start")

    def stop(self):
        self._run("pg_ctl", "-D", "data", "-w", "-m", "immediate", "stop")

    def url(self, name):
        return f"postgresql://monitor:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def new_database(self, how=""):
        name = f"test{next(self._numbers)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {how}")
        return self.url(name)

    def remove(self):
        self.stop()
        shutil.rmtree(self._home)
