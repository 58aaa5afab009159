"""Which VaR model people's decisions hold an instrument to, day by day."""

from collections.abc import Sequence
from typing import NamedTuple

from monitor.config.method import Method
from monitor.records import Decision


class Holds(NamedTuple):
    """A held model is one that the rules may not change. With None they are free to."""

    first: str | None = None
    later: Sequence[tuple[Decision, str | None]] = ()
    """Each decision, and the model that is held from then on."""

    @property
    def now(self) -> str | None:
        return self.later[-1][1] if self.later else self.first


def holds(decisions: Sequence[Decision], manual: bool, method: Method) -> Holds:
    """A pin holds until it is lifted. Manual switching holds the model that a person last chose, or the null's.

    A model that the config fixes leaves nothing to approve, so only a pin overrides it.
    """
    manual = manual and not method.var.var_model
    manual_from = max(
        (place for place, decision in enumerate(decisions) if decision.action == "keep"), default=-1
    )
    chosen: str = method.model.null
    pinned, later = None, []
    for place, decision in enumerate(decisions):
        if decision.action in ("pin", "unpin"):
            pinned = decision.model if decision.action == "pin" else None
        chosen = chosen if decision.action == "unpin" else decision.model
        later.append((decision, pinned or (chosen if manual and place >= manual_from else None)))
    return Holds(method.model.null if manual and manual_from < 0 else None, later)
