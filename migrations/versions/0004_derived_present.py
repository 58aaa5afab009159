"""Keep what the present is derived from: each source's identity, people's decisions, and what channels have heard.

Every specification is marked for a replay, so the first cycle corrects whatever the past left wrong.
"""

import uuid
from collections import defaultdict
from datetime import date
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

MOMENT = sa.DateTime(timezone=True)

IN_FORCE = "instruments i JOIN specifications s ON s.instrument_id = i.id AND s.fingerprint = i.fingerprint"
VIEWS = {
    "v_results": f"""
        SELECT i.name AS instrument, r.as_of, r.window_start, r.n, r.status, r.last_return, r.const, r.ar, r.ma,
            r.omega, r.alpha, r.beta, r.dof, r.loglik, r.persistence, r.mean, r.volatility, r.kn, r.critical_value,
            r.p_value, r.p_value_bound, r.rejected, r.jb, r.jb_p_value, r.jb_p_value_bound, r.flags,
            r.var_model, r.edition
        FROM {IN_FORCE} JOIN results r ON r.specification_id = s.id
        WHERE r.status <> 'withdrawn' AND NOT EXISTS (
            SELECT 1 FROM results later
            WHERE later.specification_id = r.specification_id AND later.as_of = r.as_of AND later.edition > r.edition
        )""",
    "v_alerts": """
        SELECT a.id, i.name AS instrument, a.rule, a.fired_on, a.resolved_on, a.replayed,
            a.acknowledged_by, a.acknowledged_at, a.withdrawn
        FROM instruments i JOIN alerts a ON a.instrument_id = i.id WHERE NOT a.superseded""",
}


def upgrade() -> None:
    _change_tables()
    own = "FROM results r WHERE r.specification_id = s.id"
    in_force = "SELECT s.id FROM " + IN_FORCE
    op.execute(
        "UPDATE specifications SET pending = 'upgrade', data_version = 0, published_through = judged_through"
    )
    op.execute(f"UPDATE alerts SET superseded = true WHERE specification_id NOT IN ({in_force})")
    op.execute(
        "UPDATE instruments SET digest = NULL, position = ("
        f"SELECT (SELECT r.position {own} ORDER BY r.as_of DESC, r.edition DESC LIMIT 1) FROM specifications s "
        "WHERE s.instrument_id = instruments.id AND s.fingerprint = instruments.fingerprint)"
    )
    connection = op.get_bind()
    _gather_decisions(connection)
    _gather_heard(connection)
    connection.execute(sa.text("INSERT INTO lineage (id) VALUES (:id)"), {"id": uuid.uuid4().hex})


def _change_tables() -> None:
    def flag(name: str) -> sa.Column[Any]:
        return sa.Column(name, sa.Boolean, nullable=False, server_default=sa.false())

    added: dict[str, list[sa.Column[Any]]] = {
        "instruments": [
            *(sa.Column(name, sa.Text) for name in ("owner", "held", "request", "resync")),
            *(sa.Column(name, sa.JSON) for name in ("origin", "excluded", "decisions", "horizons")),
            sa.Column("position", sa.Double),
        ],
        "specifications": [
            *(sa.Column(name, sa.Text) for name in ("pending", "units")),
            sa.Column("series", sa.Text, nullable=False, server_default=""),
            sa.Column("published_through", sa.Date),
        ],
        "alerts": [
            flag("superseded"),
            flag("withdrawn"),
            sa.Column("end_reason", sa.Text),
            sa.Column("published", sa.JSON),
        ],
        "switches": [flag("correction")],
        "cycles": [sa.Column("owner", sa.Text), sa.Column("config_digest", sa.Text)],
    }
    for table, columns in added.items():
        for column in columns:
            op.add_column(table, column)
    op.create_table(
        "heard",
        sa.Column("instrument", sa.Text, primary_key=True),
        sa.Column("channel", sa.Text, primary_key=True),
        sa.Column("alerts", sa.JSON),
        sa.Column("doubts", sa.JSON),
        *(sa.Column(name, sa.Text) for name in ("var_model", "proposed", "address")),
        sa.Column("serial", sa.Integer, nullable=False),
    )
    op.create_index("ix_heard_serial", "heard", ["serial"])
    op.create_table("lineage", sa.Column("id", sa.Text, primary_key=True), sa.Column("place", sa.Text))
    for name, query in VIEWS.items():
        # PostgreSQL keeps a view's grants, and the views built on it, only if it is replaced in place.
        if op.get_bind().dialect.name == "sqlite":
            op.execute(f"DROP VIEW {name}")
            op.execute(f"CREATE VIEW {name} AS {query}")
        else:
            op.execute(f"CREATE OR REPLACE VIEW {name} AS {query}")


def _gather_decisions(connection: sa.Connection) -> None:
    """Date each pin and approval in the trail by the forecast that it first applied to."""
    trail = defaultdict(list)
    actions = "SELECT id, instrument, action, subject, who, reason FROM actions"
    for row in connection.execute(
        sa.text(f"{actions} WHERE action IN ('pin', 'unpin', 'approve') ORDER BY id")
    ):
        trail[row.instrument].append(row)
    query = sa.text(f"SELECT i.id, i.name, i.manual, s.id AS own, s.state, s.judged_through FROM {IN_FORCE}")
    for instrument in connection.execute(query.columns(state=sa.JSON)).all():
        if not trail[instrument.name] and not instrument.manual:
            continue
        keys = {"own": instrument.own}
        switches = connection.execute(
            sa.text("SELECT * FROM switches WHERE specification_id = :own ORDER BY id"), keys
        ).all()
        unmatched, decisions = [own for own in switches if own.rule is None], []
        for action in trail[instrument.name]:
            verb = "approved" if action.action == "approve" else f"{action.action}ned"
            reason = f"{verb} by {action.who}: {' '.join((action.reason or '').split())}"
            before = sa.text(
                "SELECT max(as_of) FROM results WHERE specification_id = :own AND edition = 0 "
                "AND computed_at <= (SELECT at FROM actions WHERE id = :id)"
            )
            day = connection.scalar(before, keys | {"id": action.id}) or date.min
            if switch := next((own for own in unmatched if own.reason == reason), None):
                unmatched.remove(switch)
                day = switch.switched_on
            decisions.append([str(day), action.action, action.subject.removeprefix("switch to "), reason])
        if instrument.manual and (by_rules := [own for own in switches if own.rule]):
            last = by_rules[-1]  # so switching was automatic until then
            decisions.append([str(last.switched_on), "keep", last.new_model, "switching became manual"])
        decisions.sort(key=lambda decision: decision[0])
        standing = [model for _, action, model, _ in decisions if action != "unpin"]
        if instrument.manual and instrument.state and standing[-1:] != [instrument.state["var_model"]]:
            settings = sa.text("SELECT settings FROM specifications WHERE id = :own").columns(
                settings=sa.JSON
            )
            model, null = instrument.state["var_model"], connection.scalar(settings, keys)["model"]["null"]
            if standing or model != null:
                day = instrument.judged_through if standing else date.min
                decisions.append([str(day), "approve", model, "the model that was in use"])
        table = sa.table("instruments", sa.column("id"), sa.column("decisions", sa.JSON))
        connection.execute(table.update().where(table.c.id == instrument.id).values(decisions=decisions))


def _gather_heard(connection: sa.Connection) -> None:
    """Go through what each channel took, or refused for good, in the order in which it was sent."""
    heard: dict[tuple[str, str], dict[str, Any]] = {}
    sent = sa.text(
        "SELECT d.channel, e.instrument, e.type, e.data FROM deliveries d JOIN events e ON e.id = d.event_id "
        "WHERE d.state = 'sent' OR d.error = 'the receiver answered 410' ORDER BY d.attempted_at, d.id"
    )
    for channel, instrument, kind, data in connection.execute(sent.columns(data=sa.JSON)):
        own = heard.setdefault((instrument, channel), {"alerts": {}, "var_model": None, "proposed": None})
        if kind == "alert.firing":
            own["alerts"][data["alert_id"]] = [data["rule"], data.get("fired_on")]
        elif kind == "alert.resolved":
            own["alerts"].pop(data["alert_id"], None)
        elif kind == "model.switched":
            own |= {"var_model": data["new_model"], "proposed": None}
        elif kind == "model.proposed":
            own["proposed"] = data["new_model"]
    table = sa.table(
        "heard",
        *map(sa.column, ("instrument", "channel", "var_model", "proposed", "serial")),
        sa.column("alerts", sa.JSON(none_as_null=True)),
    )
    rows = [
        {"instrument": instrument, "channel": channel, **own, "alerts": own["alerts"] or None, "serial": 0}
        for (instrument, channel), own in heard.items()
    ]
    if rows:
        connection.execute(table.insert(), rows)
