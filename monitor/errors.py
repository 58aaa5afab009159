"""Errors that a user can mend. Each message names the thing, the place and the mend, and holds no secret."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal


class MonitorError(Exception):
    """The root of every error that garch-monitor raises on purpose."""


class InputError(MonitorError, ValueError):
    """An argument or a data file is wrong."""


class ConfigError(InputError):
    """A setting is wrong."""


class NotFoundError(InputError):
    """No instrument, alert or delivery goes by that name."""


class FieldError(InputError):
    """Something that a person typed for an action is wrong, and they can mend it in the same form."""


class RepeatedError(InputError):
    """This very form has been taken already."""


class OvertakenError(InputError):
    """A thing has changed since the form for it was shown."""

    def __init__(
        self, lines: Mapping[str, Sequence[Mapping[str, Any]]], what: str = "someone has acted on this"
    ) -> None:
        """``lines`` has the trail's lines on each such thing, under the name or id that the form gave it."""
        super().__init__(f"{what} since the page was shown, so nothing was saved")
        self.lines = lines


class EmptyError(InputError):
    """A series has no values."""


class StoreError(MonitorError):
    """The database cannot be used now."""


class UnusableStoreError(StoreError):
    """The database cannot be used, and waiting will not mend that."""


class RefusedError(MonitorError):
    """The database works, but would not take some rows."""


class FeedError(MonitorError):
    """A source could not be reached, or its service refused."""


class HeldError(MonitorError):
    """A source contradicts what is stored, so nothing is taken from it."""


Blame = Literal["message", "receiver", "unclear"]
"""Why a send failed: the receiver is up and refuses this message, it takes none for now, or it could be either."""


class SendError(MonitorError):
    """A channel did not take an event."""

    def __init__(
        self,
        message: str,
        *,
        wait: float | None = None,
        final: bool = False,
        reached: Iterable[str] = (),
        blame: Blame = "receiver",
    ) -> None:
        """``wait`` is the seconds that the receiver asked for, and ``final`` that it asked not to be tried again.

        ``reached`` has a mark for each recipient that has the message by now.
        """
        super().__init__(message)
        self.wait, self.final, self.reached = wait, final, sorted(reached)
        self.blame: Blame = "receiver" if wait else blame


def suggest(word: str, choices: Iterable[str], most: int = 12) -> str:
    """The mend for a name that is not among ``choices``."""
    known = {choice.casefold(): choice for choice in choices}
    for close in difflib.get_close_matches(word.casefold(), known, n=1, cutoff=0.65):
        return f'did you mean "{known[close]}"?'
    names = list(known.values())
    if not names:
        return "there are none"
    return f"choose from {', '.join(names[:most])}" + (
        f" and {len(names) - most} more" if names[most:] else ""
    )
