"""What the services have in common."""

import csv
import io
import json
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from monitor.feeds.http import Reply


def json_of(reply: Reply) -> Any:
    try:
        return json.loads(reply.content)
    except ValueError:
        return None


def csv_of(reply: Reply) -> list[dict[str, str]]:
    reader = csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig")))
    if reply.content.strip() and (reply.content.lstrip()[:1] in b"<{" or len(reader.fieldnames or ()) < 2):
        raise ValueError("an error page, sent as if it were data")
    return list(reader)


def last_new_york_close(now: datetime) -> date:
    """The last day whose US closing prices are published, which they are by 17:30."""
    local = now.astimezone(ZoneInfo("America/New_York"))
    return local.date() - timedelta(days=local.time() < time(17, 30))
