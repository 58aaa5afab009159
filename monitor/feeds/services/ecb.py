"""The European Central Bank's data portal. It publishes only finished values."""

from datetime import date, datetime

from monitor.config.sources import EcbSource
from monitor.feeds.http import get
from monitor.feeds.services.replies import csv_of, refusal


def fetch(source: EcbSource, start: date | None, now: datetime) -> list[tuple[str, str]]:
    """``series`` is a currency, for its euro reference rate, or a whole key such as EXR.D.USD.EUR.SP00.A."""
    name, key = f"ecb {source.series}", source.series.upper()
    flow, _, key = (key if "." in key else f"EXR.D.{key}.EUR.SP00.A").replace("/", ".").partition(".")
    url = f"{source.url.get_secret_value().rstrip('/')}/service/data/{flow}/{key}"
    params = {"format": "csvdata", "detail": "dataonly", **({"startPeriod": str(start)} if start else {})}
    reply = get(name, url, params=params, timeout=source.timeout, interval=0.1)
    if reply.status != 200:
        raise refusal(name, reply, "detail", "check the series")
    return [(row["TIME_PERIOD"], row["OBS_VALUE"]) for row in csv_of(reply)]
