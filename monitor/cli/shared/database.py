"""Open the database that the config names, to read it or to act on it."""

import getpass
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.service.actions.operator import Actions
    from monitor.store.database import Database


@contextmanager
def opened(config: Path | None) -> Iterator["Database"]:
    from monitor.config.load import load_config
    from monitor.service.connect import existing

    with existing(load_config(config, pulling=False, sending=False).database.get_secret_value()) as database:
        yield database


@contextmanager
def acting(
    path: Path | None, who: str | None, reason: str | None, *, sending: bool = False
) -> Iterator["Actions"]:
    """Events go to the outbox, and the daemon or the next run sends them."""
    from monitor.cli.shared.logs import configure_logging
    from monitor.config.load import load_config
    from monitor.records import Actor
    from monitor.service.actions.operator import Actions
    from monitor.service.connect import existing

    config = load_config(path, pulling=False, sending=sending)
    configure_logging()
    with existing(config.database.get_secret_value(), create=sending) as database:
        yield Actions(config, database, Actor(_login() if who is None else who, datetime.now(UTC), reason))


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return ""
