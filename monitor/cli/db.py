"""The `db` commands."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.shared.options import ConfigFile
from monitor.cli.shared.output import say

if TYPE_CHECKING:
    from monitor.store.database import Database


def _database(config: Path | None) -> "closing[Database]":
    from monitor.config.load import load_config
    from monitor.store.database import Database

    return closing(Database(load_config(config, pulling=False, sending=False).database.get_secret_value()))


def upgrade(config: ConfigFile = None) -> None:
    """Create the tables, or migrate them to this version. SQLite is backed up first.

    \b
    Examples:
      garch-monitor db upgrade
    """
    from monitor.service.connect import prepare
    from monitor.store.schema import REVISION

    with _database(config) as database:
        copy = prepare(database)
    say(f"{database.label} has schema {REVISION}." + (f" The old one is kept as {copy}." if copy else ""))


def backup(
    target: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A new file, or a folder.")] = None,
    config: ConfigFile = None,
) -> None:
    """Copy a SQLite database and print the copy's path. This is safe while the daemon runs.

    \b
    Examples:
      garch-monitor db backup
    """
    from monitor.store.backup import backup

    with _database(config) as database:
        say(str(backup(database, target)))
