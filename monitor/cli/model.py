"""The `model` commands."""

from typing import Annotated

import typer

from monitor.cli.shared.database import acting, opened
from monitor.cli.shared.options import Because, ConfigFile, Format, Name, Names, Output, Who
from monitor.cli.shared.output import emit, say, titled


def approve(name: Name, reason: Because, by: Who = None, config: ConfigFile = None) -> None:
    """Make the switch that is proposed under switch = "manual".

    \b
    Examples:
      garch-monitor model approve EURCHF --reason "agreed in the morning meeting"
    """
    with acting(config, by, reason) as actions:
        say(actions.approve(name))


def pin(
    name: Name,
    model: Annotated[str, typer.Argument(metavar="MODEL", help="One of the instrument's VaR models.")],
    reason: Because,
    by: Who = None,
    config: ConfigFile = None,
) -> None:
    """Keep an instrument on one VaR model, whatever the rules say.

    \b
    Examples:
      garch-monitor model pin EURCHF fhs --reason "until the model review"
    """
    with acting(config, by, reason) as actions:
        say(actions.pin(name, model))


def unpin(name: Name, reason: Because, by: Who = None, config: ConfigFile = None) -> None:
    """Let the rules choose an instrument's VaR model again.

    \b
    Examples:
      garch-monitor model unpin EURCHF --reason "review done"
    """
    with acting(config, by, reason) as actions:
        say(actions.unpin(name))


def log(names: Names = None, config: ConfigFile = None, form: Output = Format.TABLE) -> None:
    """Print the trail, oldest first: who did what, when and why, and each switch that the rules made.

    A name that was given on the command line or with a shared token has the identity `typed`.

    \b
    Examples:
      garch-monitor model log EURCHF
    """
    from monitor.service.queries import listings

    with opened(config) as database:
        rows = listings.list_actions(database, names or ())[::-1]
    emit(
        rows,
        form,
        titled("at", "who", "identity", "action", "instrument", "subject", "reason"),
        empty="The trail is empty.",
    )
