"""The `instrument` commands."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.shared.database import acting, opened
from monitor.cli.shared.options import ConfigFile, Name, Who, Why
from monitor.cli.shared.output import printable, say, tell
from monitor.errors import InputError


def accept(name: Name, reason: Why = None, by: Who = None, config: ConfigFile = None) -> None:
    """Take doubted data as right: a source that contradicts what is stored, or a jump in the price.

    The source is pulled now, and any windows that change are tested again. What was published is kept.

    \b
    Examples:
      garch-monitor instrument accept EURCHF --reason "the vendor restated its history"
    """
    with acting(config, by, reason) as actions:
        say(actions.accept(name))
    _run_for(name, config)


def rebuild(name: Name, reason: Why = None, by: Who = None, config: ConfigFile = None) -> None:
    """Pull an instrument's whole source now, test every window again, and replay the rules.

    Stored days that the source no longer has are withdrawn, unless it has too few to fill one window.
    What was published is kept.

    \b
    Examples:
      garch-monitor instrument rebuild EURCHF --reason "its early history was another series"
    """
    with acting(config, by, reason) as actions:
        say(actions.rebuild(name))
    _run_for(name, config)


def forget(
    name: Name,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    reason: Why = None,
    by: Who = None,
    config: ConfigFile = None,
) -> None:
    """Delete an instrument's observations, results and alerts for good. It asks first.

    Its firing alerts are resolved on the channels. The trail and the events that were sent are kept.

    \b
    Examples:
      garch-monitor instrument forget EURCHF --reason "added by mistake"
    """
    from monitor.service.queries.listings import stored_instrument

    with opened(config) as database:
        stored = stored_instrument(database, name)
    held = (
        f"its data from {stored.first_return} to {stored.last_date}" if stored.first_return else "its record"
    )
    if not yes and not _agrees(f'Delete "{name}" for good, with {held} and all results and alerts?'):
        raise InputError("nothing was deleted; answer yes, or give --yes")
    with acting(config, by, reason) as actions:
        say(actions.forget(name))


def _agrees(question: str) -> bool:
    try:
        return typer.confirm(printable(question), err=True)
    except typer.Abort:
        tell("")
        return False


def _run_for(name: str, config: Path | None) -> None:
    """The request is stored, so if this cycle fails, a later one does the work."""
    from monitor.cli.shared.runner import run_cycles
    from monitor.service.queries.listings import stored_instrument

    with opened(config) as database:
        entry = stored_instrument(database, name).entry
    run_cycles(config, once=True, only=frozenset([entry]))
