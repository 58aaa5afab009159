"""For whatever watches the monitor."""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, time
from typing import cast

from fastapi import APIRouter
from fastapi.responses import JSONResponse, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from monitor.errors import StoreError
from monitor.records import Row, StatusRow, figure
from monitor.registry import LIMIT_RULE, LIMIT_WARNING_RULE, REGIME_RULE, RULE_NAMES, VAR_MODELS
from monitor.service.queries import status
from monitor.service.queries.health import health
from monitor.web.site import Site, TheSite

router = APIRouter(tags=["monitoring"])

_OF_THE_OFFICIAL = (LIMIT_RULE, LIMIT_WARNING_RULE, REGIME_RULE)
_LIMIT_STATES = ("within", "warning", "breach", "unknown")
_BY_INSTRUMENT: dict[str, tuple[str, Callable[[StatusRow], float | None]]] = {
    "kn": ("The latest K_n.", lambda row: row["kn"]),
    "critical_value": ("The critical value that judged the latest K_n.", lambda row: row["critical_value"]),
    "p_value": ("The p-value of the latest K_n, or its bound.", lambda row: row["p_value"]),
    "var_99": ("The active model's one-day 99% VaR.", lambda row: figure(row, "var_99")),
    "last_data_timestamp_seconds": (
        "The date of the last observation.",
        lambda row: _timestamp(row["last_date"]),
    ),
    "problem": ("Whether the last cycle gave no current verdict.", lambda row: bool(row["problem"])),
    "var_usable": ("Whether the VaR may be used.", lambda row: not row["unusable"]),
    "needs_attention": ("Whether something about it needs a person.", lambda row: row["attention"]),
    "switch_proposed": ("Whether a switch waits for approval.", lambda row: bool(row["proposed"])),
}
_COUNTS: dict[str, tuple[str, Callable[[StatusRow], object]]] = {
    "instruments": ("How many instruments are monitored.", lambda row: True),
    "instruments_with_problem": (
        "How many got no current verdict in the last cycle.",
        lambda row: row["problem"],
    ),
    "instruments_with_unusable_var": (
        "How many have a VaR that must not be used.",
        lambda row: row["unusable"],
    ),
    "instruments_needing_attention": ("How many need a person.", lambda row: row["attention"]),
    "instruments_with_switch_proposed": (
        "How many have a switch that waits for approval.",
        lambda row: row["proposed"],
    ),
}


@router.get("/healthz")
async def healthz() -> dict[str, str]:
    """The process is up."""
    return {"status": "ok"}


@router.get(
    "/readyz",
    responses={503: {"description": "The last good cycle is overdue, or the database is unavailable."}},
)
def readyz(site: TheSite) -> JSONResponse:
    """Cycles are succeeding on schedule."""
    try:
        reason = health(site.database, site.config, site.clock())["reason"]
    except StoreError:
        reason = "the database is unavailable"  # this needs no token, so it does not say which
    return JSONResponse({"ready": not reason, "reason": reason}, 503 if reason else 200)


@router.get("/metrics", response_class=Response)
def metrics(site: TheSite) -> Response:
    """For Prometheus. They come from the database, so a restart or a takeover loses none."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Stored(site))
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)


def _gauge(
    name: str, meaning: str, samples: dict[tuple[str, ...], float | None], *labels: str
) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"garch_monitor_{name}", meaning, labels=labels)
    for key, value in samples.items():
        if value is not None:
            family.add_metric(key, value)
    return family


def _timestamp(day: date | None) -> float | None:
    return datetime.combine(day, time(), UTC).timestamp() if day else None


class _Stored(Collector):
    def __init__(self, site: Site) -> None:
        self.site = site

    def collect(self) -> Iterator[GaugeMetricFamily]:
        site = self.site
        try:
            now = site.clock()
            found = health(site.database, site.config, now), status.status(site.database, site.config, now)
        except StoreError:
            found = None
        yield _gauge("database_up", "Whether the database answers.", {(): found is not None})
        yield _gauge(
            "ready", "Whether cycles are succeeding on schedule.", {(): bool(found and found[0]["ready"])}
        )
        if found:
            yield from self._of_the_monitor(found[0])
            of_the_book = self._totals if site.config.web.metrics == "totals" else self._of_instruments
            yield from of_the_book(found[1])

    def _of_the_monitor(self, state: Row) -> Iterator[GaugeMetricFamily]:
        good, names = state["last_good_cycle"], [channel.name for channel in self.site.config.channels]
        ended, took = (
            (good["finished_at"].timestamp(), (good["finished_at"] - good["started_at"]).total_seconds())
            if good
            else (None, None)
        )
        yield _gauge("last_good_cycle_timestamp_seconds", "When the last good cycle ended.", {(): ended})
        yield _gauge("last_good_cycle_duration_seconds", "How long it took.", {(): took})
        counts: dict[tuple[str, ...], float | None] = {
            (name, kind): 0 for name in names for kind in ("pending", "dead")
        }
        counts |= {(row["channel"], row["state"]): row["count"] for row in state["undelivered"]}
        yield _gauge("deliveries", "Deliveries that wait, or were given up.", counts, "channel", "state")
        oldest: dict[tuple[str, ...], float | None] = {
            (row["channel"],): row["oldest"].timestamp()
            for row in state["undelivered"]
            if row["state"] == "pending"
        }
        yield _gauge(
            "oldest_pending_timestamp_seconds",
            "When the oldest waiting delivery was queued.",
            oldest,
            "channel",
        )

    def _totals(self, rows: list[StatusRow]) -> Iterator[GaugeMetricFamily]:
        """Counts over the whole book. The number of series does not depend on the number of instruments."""
        for name, (meaning, applies) in _COUNTS.items():
            yield _gauge(name, meaning, {(): sum(1 for row in rows if applies(row))})
        oldest = min((row["last_date"] for row in rows if row["last_date"]), default=None)
        yield _gauge(
            "oldest_data_timestamp_seconds",
            "The date of the last observation of the instrument that is furthest behind.",
            {(): _timestamp(oldest)},
        )
        firing = Counter(rule for row in rows for rule in row["firing"])
        yield _gauge(
            "instruments_firing",
            "For how many instruments this rule is firing.",
            {(rule,): firing[rule] for rule in RULE_NAMES},
            "rule",
        )
        models = Counter(row["var_model"] for row in rows)
        yield _gauge(
            "instruments_on_model",
            "For how many instruments this VaR model is active.",
            {(model,): models[model] for model in VAR_MODELS},
            "model",
        )
        states = Counter(use["state"] for row in rows for use in cast(Row, row).get("limits") or ())
        yield _gauge(
            "limits",
            "How many limits are in this state.",
            {(state,): states[state] for state in _LIMIT_STATES},
            "state",
        )

    def _of_instruments(self, rows: list[StatusRow]) -> Iterator[GaugeMetricFamily]:
        for name, (meaning, read) in _BY_INSTRUMENT.items():
            yield _gauge(name, meaning, {(row["instrument"],): read(row) for row in rows}, "instrument")
        firing: dict[tuple[str, ...], float | None] = {
            (row["instrument"], rule): rule in row["firing"]
            for row in rows
            for rule in RULE_NAMES
            if row.get("official") or rule not in _OF_THE_OFFICIAL
        }
        yield _gauge("alert_firing", "Whether this rule is firing.", firing, "instrument", "rule")
        models: dict[tuple[str, ...], float | None] = {
            (row["instrument"], row["var_model"]): 1 for row in rows if row["var_model"]
        }
        uses: dict[tuple[str, ...], float | None] = {
            (row["instrument"], use["limit"]): use["use"]
            for row in rows
            for use in cast(Row, row).get("limits") or ()
        }
        yield _gauge(
            "limit_use",
            "The VaR as a share of its limit. It is absent while unknown.",
            uses,
            "instrument",
            "limit",
        )
        yield _gauge("var_model", "The active VaR model.", models, "instrument", "model")
