"""The `db` commands."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.shared.database import acting
from monitor.cli.shared.options import ConfigFile, Who, Why
from monitor.cli.shared.output import say, table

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
    from monitor.store.upkeep.backup import backup

    with _database(config) as database:
        say(str(backup(database, target)))


def copy(
    url: Annotated[str, typer.Argument(metavar="URL", help="A new or empty SQLite or PostgreSQL database.")],
    reason: Why = None,
    by: Who = None,
    config: ConfigFile = None,
) -> None:
    """Copy all that is stored to another database, and check it row for row.

    To move there, stop the daemon first, and afterwards set `database` in the config to the same URL.

    \b
    Examples:
      garch-monitor db copy postgresql://monitor@db.example.com/risk --reason "moving to the server"
      garch-monitor db copy sqlite:///copy.db
    """
    from monitor.service.actions.copy_database import copy_database

    with acting(config, by, reason) as actions:
        target, counts = copy_database(actions.database, url, actions.actor)
    table(
        [{"name": name, "rows": f"{counts[name]:,}"} for name in sorted(counts)],
        {"Table": "name", "Rows": "rows"},
    )
    say(
        "",
        f"Copied {sum(counts.values()):,} rows to {target}, and checked each. To use it, set `database` in the config.",
    )
