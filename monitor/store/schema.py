"""The tables. A test holds the migrations to this declaration."""

from datetime import UTC, date, datetime
from typing import Any

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    ColumnElement,
    Date,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    FromClause,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    false,
    func,
)

from monitor.records import RESULT_FIELDS

REVISION = "0010"
VERSION_TABLE = "garch_monitor_version"


class Moment(TypeDecorator[datetime]):
    """A point in time. SQLite drops the offset, so it is always stored in UTC."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


def storable(value: Any) -> Any:
    """The value, with each character that a database would refuse written as its Python escape, at any depth.

    PostgreSQL refuses a NUL, and neither database takes half of a surrogate pair. A server's error may hold both.
    """
    if isinstance(value, str):
        if value.isascii() and "\0" not in value:
            return value
        escaped = value.replace("\0", r"\x00").encode(errors="backslashreplace").decode()
        return value if escaped == value else escaped
    if isinstance(value, dict):
        return {storable(key): storable(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [storable(part) for part in value]
    return value


class _StorableText(TypeDecorator[str]):
    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> Any:
        return storable(value)


class _StorableJson(TypeDecorator[Any]):
    impl = JSON(none_as_null=True)
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> Any:
        return storable(value)


# As variants, they leave each column an instance of the plain type, by which other modules tell its kind.
_Text = Text().with_variant(_StorableText(), "sqlite", "postgresql")
_Json = JSON(none_as_null=True).with_variant(_StorableJson(), "sqlite", "postgresql")
_TYPES: dict[type, Any] = {date: Date, int: Integer, float: Double, str: _Text, bool: Boolean}

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
    }
)


def _refers(name: str, target: str, **options: Any) -> Column[int]:
    return Column(name, Integer, ForeignKey(target), **{"nullable": False, **options})


critical_values = Table(
    "critical_values",
    metadata,
    Column("name", _Text, primary_key=True),
    Column("r", Integer, primary_key=True),
    Column("significance", Double, primary_key=True),
    Column("value", Double, nullable=False),
    sqlite_with_rowid=False,
)

instruments = Table(
    "instruments",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", _Text, nullable=False, unique=True),
    Column("monitored", Boolean, nullable=False),
    Column("fingerprint", _Text, nullable=False),  # of the specification in force
    Column("units", _Text),  # of its returns: "percent", or "own" for P&L and absolute changes
    Column("first_return", Date),
    Column("last_date", Date),
    Column("data_version", Integer, nullable=False),
    Column("digest", _Text),
    Column("problem", _Text),
    Column("announced", _Json, nullable=False),
    Column("entry", _Text),  # the key of the config entry that it comes from
    Column("failures", Integer, nullable=False, server_default="0"),
    Column("data_since", Date),
    Column("data_reason", _Text),
    Column("tags", _Json),
    Column("manual", Boolean, nullable=False, server_default=false()),
    Column("pinned", _Text),
    Column("owner", _Text),  # the path of the config that monitors it
    *(Column(name, _Text) for name in ("held", "request", "resync")),
    Column("late", _Text),  # no longer written: lateness goes by the clock of whoever asks
    *(Column(name, _Json) for name in ("origin", "excluded", "decisions", "horizons", "reported", "rest")),
    Column("position", Double),
    Column("version", Integer, nullable=False, server_default="0"),
    Column("frozen_since", Date),
    *(Column(name, _Json) for name in ("jumps", "accepted", "data_settings")),
    Column("prices_only", Boolean, nullable=False, server_default=false()),
    *(Column(name, _Json) for name in ("rescaled", "portfolio")),
    *(Column(name, _Text) for name in ("official", "regime")),
    *(Column(name, _Json) for name in ("pnls", "regime_count", "limits", "limit_uses")),
    Column("ready_through", Date),
)

specifications = Table(
    "specifications",
    metadata,
    Column("id", Integer, primary_key=True),
    _refers("instrument_id", "instruments.id"),
    Column("fingerprint", _Text, nullable=False),
    Column("settings", _Json, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("state", _Json),
    Column("judged_through", Date),
    Column("data_version", Integer, nullable=False),
    Column("live", Boolean, nullable=False),
    Column("pending", _Text),
    Column("units", _Text),  # those of its series, once another has replaced that
    Column("series", _Text, nullable=False, server_default=""),
    Column("published_through", Date),
    Column("checkpoint", _Json),
    UniqueConstraint("instrument_id", "fingerprint"),
)

specification_changes = Table(  # each time that a specification came into force
    "specification_changes",
    metadata,
    Column("id", Integer, primary_key=True),
    _refers("instrument_id", "instruments.id"),
    _refers("specification_id", "specifications.id"),
    Column("changed_at", Moment, nullable=False),
    Index("ix_specification_changes_instrument", "instrument_id"),
)

observations = Table(
    "observations",
    metadata,
    _refers("instrument_id", "instruments.id", primary_key=True),
    Column("date", Date, primary_key=True),
    Column("value", Double, nullable=False),
    Column("log_return", Double),
    sqlite_with_rowid=False,
)

revisions = Table(
    "revisions",
    metadata,
    _refers("instrument_id", "instruments.id", primary_key=True),
    Column("data_version", Integer, primary_key=True),
    Column("date", Date, primary_key=True),
    Column("old_value", Double),
    Column("new_value", Double),
    Column("old_return", Double),
    Column("new_return", Double),
    Column("noticed_at", Moment, nullable=False),
    Column("reason", _Text),
)

snapshots = Table(  # a portfolio's holdings at one close; only ``is_current`` is ever changed
    "snapshots",
    metadata,
    _refers("instrument_id", "instruments.id", primary_key=True),
    Column("date", Date, primary_key=True),
    Column("edition", Integer, primary_key=True),  # 0 as first read; corrections count up
    Column("serial", Integer, nullable=False),
    *(Column(name, Boolean, nullable=False) for name in ("is_current", "is_late")),
    Column("noticed_at", Moment, nullable=False),
    Column("digest", _Text),  # none once the day is withdrawn
    Column("total", Double),  # the sum of the values that the source gives
    Column("holdings", _Text),  # JSON, by column
)

bases = Table(  # which prices and snapshots each portfolio of holdings was last valued from
    "bases",
    metadata,
    _refers("instrument_id", "instruments.id", primary_key=True),
    Column("basis", _Json, nullable=False),
)

valuations = Table(  # the window that each fit of a portfolio of holdings saw, keyed as its forecasts are
    "valuations",
    metadata,
    _refers("specification_id", "specifications.id", primary_key=True),
    Column("as_of", Date, primary_key=True),
    Column("edition", Integer, primary_key=True),
    Column("digest", _Text, nullable=False),
    *(Column(name, LargeBinary, nullable=False) for name in ("dates", "pnl")),
)

results = Table(
    "results",
    metadata,
    _refers("specification_id", "specifications.id", primary_key=True),
    Column("as_of", Date, primary_key=True),
    Column("edition", Integer, primary_key=True),  # 0 as published; corrections count up
    Column("data_version", Integer, nullable=False),
    Column("computed_at", Moment, nullable=False),
    Column("var_model", _Text, nullable=False),
    Column("position", Double),
    *(Column(name, _TYPES[kind]) for name, kind in RESULT_FIELDS.items() if name != "as_of"),
    Column("extra", _Json),
    # A result that takes over an earlier fit shares that one's forecasts, which these two then point to.
    *(Column(name, Integer) for name in ("fit_specification_id", "fit_edition")),
)

forecasts = Table(
    "forecasts",
    metadata,
    _refers("specification_id", "specifications.id", primary_key=True),
    Column("as_of", Date, primary_key=True),
    Column("edition", Integer, primary_key=True),
    Column("model", _Text, primary_key=True),
    Column("level", Double, primary_key=True),
    Column("var", Double, nullable=False),
    Column("es", Double, nullable=False),
    sqlite_with_rowid=False,
)

publications = Table(  # what was served for each day; a row is never changed
    "publications",
    metadata,
    _refers("instrument_id", "instruments.id", primary_key=True),
    Column("as_of", Date, primary_key=True),
    Column("serial", Integer, primary_key=True),  # 0 as first served
    Column("specification_id", Integer, nullable=False),
    Column("edition", Integer, nullable=False),
    Column("var_model", _Text, nullable=False),
    Column("level", Double, nullable=False),
    *(Column(name, Double) for name in ("var", "es")),
    *(Column(name, _Text, nullable=False) for name in ("firing", "horizons")),  # joined by spaces
    Column("calendar", _Text),
    Column("late_after", Integer),
    Column("doubt", _Text),
    Column("frozen_since", Date),
    Column("answers", Boolean, nullable=False),  # the last such row of a day is what `as_of` gives
    Column(
        "changed_at", Moment
    ),  # of a day's further rows; its first was served when its result was computed
    sqlite_with_rowid=False,
)

reported_values = Table(
    "reported_values",
    metadata,
    _refers("instrument_id", "instruments.id", primary_key=True),
    Column("model", _Text, primary_key=True),
    Column("date", Date, primary_key=True),  # that of the source's row
    Column("edition", Integer, primary_key=True),  # 0 as first seen; revisions count up
    Column("var", Double),  # none once the day is withdrawn
    Column("es", Double),
    Column("noticed_at", Moment, nullable=False),
)

exceptions = Table(  # a row is never deleted, and its first figures are never changed
    "exceptions",
    metadata,
    _refers("instrument_id", "instruments.id", primary_key=True),
    Column("date", Date, primary_key=True),
    Column("model", _Text, primary_key=True),
    Column("level", Double, nullable=False),
    *(Column(name, Double) for name in ("loss", "var", "es")),
    Column("flags", _Text, nullable=False),
    Column("replayed", Boolean, nullable=False),
    Column("specification_id", Integer),
    *(Column(name, Double) for name in ("current_loss", "current_var")),
    *(Column(name, Boolean, nullable=False, server_default=false()) for name in ("restated_in", "withdrawn")),
    Column("holdings", _Json),
    Column("pnl", _Text, primary_key=True, server_default="hypothetical"),
    Column("opened_at", Moment),
    Index("ix_exceptions_date", "date"),
)

explanations = Table(  # the latest of each day; the trail has them all
    "explanations",
    metadata,
    _refers("instrument_id", "instruments.id", primary_key=True),
    Column("date", Date, primary_key=True),
    *(Column(name, _Text, nullable=False) for name in ("explanation", "explained_by")),
    Column("explained_at", Moment, nullable=False),
    *(Column(name, _Text) for name in ("cause", "review", "reviewed_by", "review_reason")),
    Column("reviewed_at", Moment),
    *(Column(name, _Text) for name in ("explainer_identity", "reviewer_identity")),
)

limit_uses = Table(  # a day's row may change until a later day has one
    "limit_uses",
    metadata,
    _refers("instrument_id", "instruments.id", primary_key=True),
    Column("date", Date, primary_key=True),
    Column("name", _Text, primary_key=True),
    *(Column(name, _Text, nullable=False) for name in ("state", "measure", "model")),
    *(Column(name, Double) for name in ("value", "use")),
    *(Column(name, Double, nullable=False) for name in ("max", "level")),
    *(Column(name, Integer, nullable=False) for name in ("days_in_breach", "horizon")),
    Column("reason", _Text),
    Column("checked_at", Moment, nullable=False),
)

restatements = Table(  # each run of days that changed after it had been taken; a row is never deleted
    "restatements",
    metadata,
    Column("id", Integer, primary_key=True),
    *(Column(name, _Text, nullable=False) for name in ("instrument", "what")),
    *(Column(name, Date, nullable=False) for name in ("first", "last")),
    Column("noticed_at", Moment, nullable=False),
)

completed_days = Table(  # the days for which all of one config's figures have come
    "completed_days",
    metadata,
    Column("owner", _Text, primary_key=True),
    Column("date", Date, primary_key=True),
    Column("completed_at", Moment, nullable=False),
    Column("last_restatement", Integer, nullable=False),  # the id of the newest at that time
    Column(
        "told_restatement", Integer, nullable=False
    ),  # on the newest row: up to which id channels are told
)

mornings = Table(  # the last morning message to each channel
    "mornings",
    metadata,
    Column("owner", _Text, primary_key=True),
    Column("channel", _Text, primary_key=True),
    Column("date", Date, nullable=False),
    Column("sent_at", Moment, nullable=False),
    *(Column(name, Integer, nullable=False) for name in ("last_restatement", "last_action")),
    Column("zones", _Json, nullable=False),  # those that were not green, by instrument
)

signed_reports = Table(  # a row is never changed
    "signed_reports",
    metadata,
    Column("digest", _Text, primary_key=True),  # the SHA-256 of the file
    Column("signed_by", _Text, primary_key=True),
    Column("signed_at", Moment, nullable=False),
    Column("reason", _Text),
    *(Column(name, Date, nullable=False) for name in ("start", "end")),
    Column("instruments", _Json, nullable=False),
    Column("last_restatement", Integer, nullable=False),
    Column("content", LargeBinary, nullable=False),  # compressed with zlib
    Column("identity", _Text, nullable=False, server_default="typed"),
)

alerts = Table(
    "alerts",
    metadata,
    Column("id", _Text, primary_key=True),
    _refers("instrument_id", "instruments.id"),
    _refers("specification_id", "specifications.id", nullable=True),  # none if about data or a reported VaR
    Column("rule", _Text, nullable=False),
    Column("fired_on", Date, nullable=False),
    Column("resolved_on", Date),
    Column("replayed", Boolean, nullable=False),
    Column("details", _Json, nullable=False),
    Column("acknowledged_by", _Text),
    Column("acknowledged_at", Moment),
    Column("superseded", Boolean, nullable=False, server_default=false()),
    Column("withdrawn", Boolean, nullable=False, server_default=false()),
    Column("end_reason", _Text),
    Column("published", _Json),  # no longer written: `publications` has the rules that were firing
    Column("model", _Text),  # whose VaR its rule watched
    Index("ix_alerts_instrument", "instrument_id", "resolved_on"),
)

switches = Table(
    "switches",
    metadata,
    Column("id", Integer, primary_key=True),
    _refers("specification_id", "specifications.id"),
    Column("switched_on", Date, nullable=False),
    Column("old_model", _Text, nullable=False),
    Column("new_model", _Text, nullable=False),
    Column("rule", _Text),
    Column("reason", _Text, nullable=False),
    Column("replayed", Boolean, nullable=False),
    Column("correction", Boolean, nullable=False, server_default=false()),
    Index("ix_switches_specification", "specification_id", "switched_on"),
)

events = Table(
    "events",
    metadata,
    Column("id", _Text, primary_key=True),
    Column("type", _Text, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("data", _Json, nullable=False),
    Column("instrument", _Text),
    Column("alert_id", _Text),
    Index("ix_events_instrument", "instrument"),
)

deliveries = Table(
    "deliveries",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("event_id", _Text, ForeignKey("events.id"), nullable=False),
    Column("channel", _Text, nullable=False),
    Column("state", _Text, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("attempted_at", Moment),
    Column("error", _Text),
    Column("queued_at", Moment),
    Column("next_attempt_at", Moment),
    Column("asked_to_wait", Boolean, nullable=False, server_default=false()),
    Column("reached", _Json),  # marks of the recipients that have it, while others do not
    UniqueConstraint("event_id", "channel"),
    Index("ix_deliveries_state", "state", "channel", "id"),
)

heard = Table(
    "heard",
    metadata,
    Column("instrument", _Text, primary_key=True),
    Column("channel", _Text, primary_key=True),
    Column("alerts", _Json),
    Column("doubts", _Json),
    *(Column(name, _Text) for name in ("var_model", "proposed", "address")),
    Column("serial", Integer, nullable=False),  # rises with each change to any row
    Index("ix_heard_serial", "serial"),
)

lineage = Table(  # one row
    "lineage",
    metadata,
    Column("id", _Text, primary_key=True),  # the same in every copy of the database
    Column("place", _Text),  # what this copy was known by when it last ran
)

actions = Table(  # triggers keep it append-only
    "actions",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("at", Moment, nullable=False),
    Column("who", _Text, nullable=False),
    Column("action", _Text, nullable=False),
    Column("instrument", _Text),
    Column("subject", _Text, nullable=False),
    Column("reason", _Text),
    Column("identity", _Text),  # none on lines from before there were users
    Column("submission", _Text),
    Index("ix_actions_submission", "submission"),
)

logins = Table(  # the dashboard's sessions that nobody has logged out of
    "logins",
    metadata,
    Column("digest", _Text, primary_key=True),  # the SHA-256 of the cookie
    Column("began_at", Moment, nullable=False),
)

silences = Table(
    "silences",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("instrument", _Text),
    Column("rule", _Text),
    Column("until", Moment, nullable=False),
)

cycles = Table(
    "cycles",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("kind", _Text, nullable=False),
    Column("host", _Text, nullable=False),
    Column("state", _Text, nullable=False),
    Column("started_at", Moment, nullable=False),
    Column("finished_at", Moment),
    Column("instruments", Integer),
    Column("results", Integer),
    Column("problems", Integer),
    Column("error", _Text),
    Column("owner", _Text),
    Column("config_digest", _Text),
    Column("config_parts", _Json),  # a hash of each part of the config, if any differs from the cycle before
    Index("ix_cycles_state", "state"),
)

IN_FORCE = (specifications.c.instrument_id == instruments.c.id) & (
    specifications.c.fingerprint == instruments.c.fingerprint
)
"""Joins an instrument to the specification that is in force."""

RESULT_KEY = ("specification_id", "as_of", "edition")
"""What tells one result from another."""


def fit_of(result: FromClause) -> tuple[ColumnElement[int], ColumnElement[int]]:
    """The specification and the edition under which a result's forecasts are stored."""
    return (
        func.coalesce(result.c.fit_specification_id, result.c.specification_id),
        func.coalesce(result.c.fit_edition, result.c.edition),
    )


def belongs_to(result: FromClause, forecast: FromClause = forecasts) -> ColumnElement[bool]:
    """Joins a result to its forecasts."""
    specification_id, edition = fit_of(result)
    same_fit = (forecast.c.specification_id == specification_id) & (forecast.c.edition == edition)
    return same_fit & (forecast.c.as_of == result.c.as_of)
