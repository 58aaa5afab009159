import csv
import gc
import io
import json
import signal
import sys
from contextlib import ExitStack, closing
from dataclasses import dataclass

import httpx
import pytest
import structlog
from hypothesis import settings

from monitor.cli.main import main
from monitor.config.load import load_config
from monitor.feeds import http
from monitor.web.server import WebServer
from monitor.web.site import Site
from tests import shortcuts
from tests.desk import Desk
from tests.helpers import PUBLIC_DATA, Mailbox, Server, spawn
from tests.postgres import Postgres

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # as a cycle does, since the libraries alone make a full collection slow


def pytest_report_header():
    return f"public data: {PUBLIC_DATA}" + (
        "" if PUBLIC_DATA.is_dir() else " is not there, so its tests are skipped"
    )


@pytest.fixture(autouse=True)
def _clean_process(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GARCH_MONITOR_CONFIG", raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / ".state"))
    monkeypatch.setattr("monitor.redact._secrets", [])
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    # The default draws every variable of a traceback, which takes many seconds for a cycle's.
    renderer = structlog.get_config()["processors"][-1]
    monkeypatch.setattr(renderer, "exception_formatter", structlog.dev.plain_traceback, raising=False)
    yield
    structlog.reset_defaults()
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture(autouse=True)
def _shortcuts(monkeypatch, request):
    if request.path.parent.name != "store":
        shortcuts.take(monkeypatch, request)


@pytest.fixture(scope="session")
def postgres():
    server = Postgres()
    yield server
    server.remove()


@pytest.fixture(params=["sqlite", "postgresql"])
def new_desk(request, tmp_path):
    """Makes desks, on each kind of database in turn."""
    server = request.getfixturevalue("postgres") if request.param == "postgresql" else None
    return lambda name: Desk(tmp_path / name, server and server.new_database())


@pytest.fixture
def desk(new_desk):
    return new_desk("desk")


@pytest.fixture
def home(tmp_path):
    """A SQLite desk in the working directory, where commands find it."""
    return Desk(tmp_path)


@pytest.fixture
def impatient(monkeypatch):
    """Retries come at once, and no service remembers an earlier test."""
    monkeypatch.setattr(http, "BACKOFF", 0.0)
    monkeypatch.setattr(http, "_paces", {})


@pytest.fixture
def server():
    started = Server()
    yield started
    started.close()


@pytest.fixture
def mailbox():
    with closing(Mailbox()) as box:
        yield box


@pytest.fixture
def start(tmp_path):
    """Starts real processes, which log to ``daemon.log``, and kills any that are left."""
    processes = []

    def launch(*arguments, log="daemon.log", **options):
        processes.append(spawn(*arguments, log=tmp_path / log, **options))
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def serve():
    """Serves a desk on loopback, and gives a client for it."""
    with ExitStack() as stack:

        def launch(desk, **options):
            config = load_config(desk.config)
            web = WebServer(Site(lambda: config, stack.enter_context(desk.database()), **options))
            web.start()
            stack.callback(web.stop)
            return stack.enter_context(httpx.Client(base_url=desk.site, timeout=120))

        yield launch


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))

    @property
    def csv(self):
        return list(csv.DictReader(io.StringIO(self.out)))


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs the command line in this process. An exception that a user would see as a traceback fails the test."""

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["garch-monitor", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Ran(stop.value.code or 0, *capsys.readouterr())

    return run
