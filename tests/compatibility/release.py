"""Run the command line of a checkout, whichever garch-monitor is installed."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx

# With -P, a package in the working directory cannot take the checkout's place.
_COMMAND = (sys.executable, "-P", "-m", "monitor")


def run_release(
    checkout: Path,
    folder: Path,
    *arguments: str,
    env: Mapping[str, str] | None = None,
    expect: int | None = 0,
) -> subprocess.CompletedProcess[str]:
    """Run one command in ``folder``. It raises unless the exit status is ``expect``; None takes any."""
    done = subprocess.run(
        [*_COMMAND, *arguments], capture_output=True, encoding="utf-8", **_place(checkout, folder, env or {})
    )
    if expect not in (None, done.returncode):
        raise RuntimeError(f"{' '.join(arguments)} exited with {done.returncode}:\n{done.stderr}")
    return done


@contextmanager
def serving(checkout: Path, folder: Path, env: Mapping[str, str]) -> Iterator[httpx.Client]:
    """A client of `serve`, on a config that reads its port from $PORT and its token from $TOKEN."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    place, log = _place(checkout, folder, {**env, "PORT": str(port)}), folder / "serve.log"
    headers = {"authorization": f"Bearer {env['TOKEN']}"}
    with (
        log.open("wb") as stream,
        subprocess.Popen([*_COMMAND, "serve"], stderr=stream, **place) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=120) as client,
    ):
        try:
            deadline = time.monotonic() + 90
            while not _answers(client):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"serve did not start:\n{log.read_text()}")
                time.sleep(0.05)
            yield client
        finally:
            process.kill()


def _answers(client: httpx.Client) -> bool:
    try:
        client.get("/healthz")
    except httpx.ConnectError:
        return False
    return True


def _place(checkout: Path, folder: Path, env: Mapping[str, str]) -> dict[str, Any]:
    if not (checkout / "monitor" / "__main__.py").exists():
        raise FileNotFoundError(f"{checkout} is not a checkout of garch-monitor")
    inherited = {name: value for name, value in os.environ.items() if name != "GARCH_MONITOR_CONFIG"}
    return {"cwd": folder, "env": {**inherited, **env, "PYTHONPATH": str(checkout.resolve())}}
