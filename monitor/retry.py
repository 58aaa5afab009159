"""What the answer of a service says about trying again."""

from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

from monitor.errors import Blame

LONGEST = 86_400.0


def blame_for(status: int) -> Blame:
    """What an HTTP status other than 2xx blames. A 404 or a 500 may answer one message, or every one."""
    if status in (400, 409, 413, 422):
        return "message"
    return "receiver" if status < 400 or status in (408, 429, 502, 503, 504) else "unclear"


def retry_after(headers: Mapping[str, str]) -> float | None:
    """The Retry-After header in seconds, whether it gives those or a date. At most a day."""
    text = headers.get("retry-after", "").strip()
    try:
        if text.replace(".", "", 1).isdecimal():
            return min(float(text), LONGEST)
        moment = parsedate_to_datetime(text)
    except ValueError:
        return None
    return min(
        max((moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0), LONGEST
    )
