"""How long a service asks to be left alone."""

from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

LONGEST = 86_400.0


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
