"""What today's code may do to a recorded value: add to it, and nothing else."""

import math
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

# A fit stops when a step would gain under 1e-10 in log-likelihood, which fixes an estimate to about 1e-5
# of its standard error. Another processor rounds differently, and so stops elsewhere within that.
# With Numba, NumPy and OpenBLAS held to the oldest x86-64 instructions, figures moved an eighth of this at most.
RELATIVE, ABSOLUTE = 1e-4, 1e-6

# A recording has these in place of what differs from run to run, or may be reworded.
TEXT, NUMBER, TIME, EVENT_ID = "<text>", "<number>", "<time>", "<event id>"
ANYTHING = "<anything>"
PATTERNS = {
    TEXT: r"(?s).+",
    TIME: r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?\+00:00",
    EVENT_ID: r"msg_[0-9a-f]{32}",
}

# As the only key of a dict, these hold a list of names that may grow, and one that may shrink.
AT_LEAST, AT_MOST = "<at least>", "<at most>"


def differences(recorded: Any, today: Any, place: str = "", *, exact: bool = True) -> Iterator[str]:
    """A line for each thing that is gone or has changed. A dict may gain keys; a list keeps its length."""
    if isinstance(recorded, dict) and isinstance(today, dict):
        for key, value in recorded.items():
            if key not in today:
                if not (isinstance(value, dict) and AT_LEAST in value):  # with no list, any name is taken
                    yield f"{place}/{key}: is gone"
            elif key == AT_LEAST:
                yield from (f"{place}: {name} is gone" for name in value if name not in today[key])
            elif key == AT_MOST:
                yield from (f"{place}: {name} is new" for name in today[key] if name not in value)
            else:
                yield from differences(value, today[key], f"{place}/{key}", exact=exact)
    elif isinstance(recorded, list) and isinstance(today, list):
        if len(recorded) != len(today):
            yield f"{place}: had {len(recorded)} items, has {len(today)}"
        else:
            for number, (old, new) in enumerate(zip(recorded, today, strict=True)):
                yield from differences(old, new, f"{place}/{number}", exact=exact)
    elif not _same(recorded, today, exact):
        yield f"{place}: was {recorded!r:.200}, is {today!r:.200}"


def missing_rows(recorded: list[Any], today: list[Any], place: str, *, exact: bool = True) -> Iterator[str]:
    """For a list that may gain rows anywhere. The recorded ones keep their order."""
    rest = iter(today)
    for row in recorded:
        if all(any(differences(row, candidate, exact=exact)) for candidate in rest):
            yield f"{place}: is without {row!r:.400}"
            return


def moved_columns(recorded: list[str], today: list[str], place: str) -> Iterator[str]:
    """A program may read a table by position, so a new column goes after all the recorded ones."""
    for position, (old, new) in enumerate(zip_longest(recorded, today[: len(recorded)]), start=1):
        if old != new:
            yield f"{place}: column {position} was {old!r}, is {new!r}"


def _same(recorded: Any, today: Any, exact: bool) -> bool:
    if recorded == ANYTHING:
        return True
    if recorded == NUMBER:
        return type(today) in (int, float)
    if type(recorded) is not type(today):
        return False
    if isinstance(recorded, str) and recorded in PATTERNS:
        return re.fullmatch(PATTERNS[recorded], today) is not None
    if isinstance(recorded, float) and not exact:
        return math.isclose(recorded, today, rel_tol=RELATIVE, abs_tol=ABSOLUTE)
    return bool(recorded == today)
