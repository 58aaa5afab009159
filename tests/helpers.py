"""Series, files, servers and processes for the tests."""

import email
import email.policy
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest
from aiosmtpd.controller import Controller

from monitor.stats.distributions.garch_process import BURN_IN, Process

ROOT = Path(__file__).parents[1]
ECB = ROOT / "monitor" / "demo" / "ecb.csv"
PUBLIC_DATA = Path(os.environ.get("GARCH_MONITOR_TEST_DATA") or ROOT.parent / "shared" / "data").absolute()


def public_data(name):
    """The path of a file that belongs to its publisher. Without their whole folder, the test is skipped."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip(
            f"there is no folder {PUBLIC_DATA}; set GARCH_MONITOR_TEST_DATA to one with the public files"
        )
    if not (path := PUBLIC_DATA / name).exists():
        pytest.fail(f"{PUBLIC_DATA} lacks {name}")
    return path


def program(name):
    """The path of a program from Debian's packages, which .ci/run installs."""
    off_the_path = ["/usr/sbin", *map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True))]
    if not (path := shutil.which(name) or shutil.which(name, path=os.pathsep.join(off_the_path))):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def garch(count, seed=1, dof=None, process=None):
    """Percent returns on weekdays from 2015 on, normal or Student-t."""
    rng = np.random.default_rng(seed)
    shape = (1, BURN_IN + count)
    z = rng.standard_normal(shape) if dof is None else rng.standard_t(dof, shape) * np.sqrt(1 - 2 / dof)
    return pd.Series((process or Process()).returns(z)[0], index=pd.bdate_range("2015-01-02", periods=count))


def prices_of(returns):
    first = pd.Series([0.0], index=[returns.index[0] - pd.offsets.BDay()])
    return 100 * np.exp(pd.concat([first, returns]).cumsum() / 100)


def ecb_rates(currency, start=None, end=None):
    return pd.read_csv(ECB, index_col=0, parse_dates=True)[currency][start:end]


def write_prices(path, prices):
    """Replace the file in one step, as a careful producer does."""
    draft = path.with_suffix(".draft")
    prices.rename("Close").rename_axis("Date").to_csv(draft)
    draft.replace(path)
    return path


def instrument(name, path=None, more=""):
    source = f'{{ type = "file", path = {json.dumps(str(path or f"{name}.csv"))} }}'
    return f"\n[[instruments]]\nname = {json.dumps(name)}\nsource = {source}\n{more}\n"


def webhook(url, name="hook", more=""):
    return f'\n[[channels]]\nname = "{name}"\ntype = "webhook"\nurl = "{url}"\n{more}\n'


def channel(url, name="people", more=""):
    return webhook(url, name, more).replace('"webhook"', '"apprise"')


def crashing():
    """Prices that fire both rules on their last day, and on none before."""
    rates = ecb_rates("USD", "2017-06", "2019-07-03")
    return rates.mask(rates.index == rates.index[-1], rates * 0.85)


def market_crash():
    """The prices of six instruments, of which four lose 9% on 2017-02-21, two days before the end."""
    returns = pd.DataFrame({name: garch(560, seed) for seed, name in enumerate("ABCDEF")})
    returns.iloc[-3] = [-9.0] * 4 + [0.0] * 2
    return returns.apply(prices_of)


def at(*moment):
    """A clock that stands at this time in UTC."""
    return lambda: datetime(*moment, tzinfo=UTC)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "the condition was never met"
        time.sleep(0.05)
    return answer


def spawn(*arguments, log, **options):
    """The real command in a process of its own, with both its streams in the file ``log``."""
    with Path(log).open("ab") as stream:
        command = [sys.executable, "-m", "monitor", *map(str, arguments)]
        return subprocess.Popen(command, stdout=stream, stderr=stream, **options)


@dataclass
class Request:
    method: str
    path: str
    headers: dict
    body: bytes
    status: int = 0

    @property
    def query(self):
        return dict(parse_qsl(urlsplit(self.path).query))

    @property
    def json(self):
        return json.loads(self.body)


class Server:
    """An HTTP server on loopback. ``answer`` maps a request to a status, or to (status, body, headers)."""

    def __init__(self, port=0, tls=None):
        self.requests, self.answer = [], lambda request: 200
        owner = self

        class Handler(BaseHTTPRequestHandler):
            def respond(self):
                body = self.rfile.read(length := int(self.headers.get("content-length", 0)))
                if len(body) < length:
                    return  # the client was killed
                headers = {name.lower(): value for name, value in self.headers.items()}
                request = Request(self.command, self.path, headers, body)
                owner.requests.append(request)
                answer = owner.answer(request)
                request.status, content, extra = answer if isinstance(answer, tuple) else (answer, b"", {})
                self.send_response(request.status)
                for name, value in {"content-length": len(content), **extra}.items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST = respond

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", port), Handler)
        self._server.handle_error = lambda *_: None  # a client that gave up
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    @property
    def events(self):
        """The JSON bodies that were accepted."""
        return [request.json for request in self.requests if request.status == 200]

    def close(self):
        self._server.shutdown()
        self._server.server_close()


class Mailbox:
    """An SMTP server on loopback. It refuses the addresses in ``unknown``, and mail that holds ``banned``."""

    def __init__(self, **options):
        self.messages, self.subjects, self.unknown, self.port = [], {}, set(), free_port()
        self.banned = None
        self.url = (
            f"mailto://127.0.0.1:{self.port}?smtp=127.0.0.1&from=monitor@example.com&to=desk@example.com"
        )
        self._controller = Controller(self, hostname="127.0.0.1", port=self.port, **options)
        self._controller.start()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.banned and self.banned in envelope.content:
            return "554 content rejected"
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        for address in envelope.rcpt_tos:
            self.subjects.setdefault(address, []).append(self.messages[-1]["subject"])
        return "250 OK"

    def close(self):
        self._controller.stop()
