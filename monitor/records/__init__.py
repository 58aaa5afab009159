"""The values that pass between packages. A name that ends in Row is a typed dict, which goes out as JSON or CSV."""

from monitor.records.alerts import (
    Actor,
    Alert,
    AlertRow,
    Delivery,
    Event,
    EventType,
    Silence,
    Switch,
    SwitchRow,
)
from monitor.records.instruments import Instrument, RuleState, Specification, State, StatusRow
from monitor.records.results import (
    RESULT_FIELDS,
    ResultRow,
    Results,
    StoredResult,
    figure,
    in_money,
    level_label,
)
from monitor.records.series import Observations, Pull, Reading, Revision, RevisionRow
from monitor.records.values import AnyRow, Dates, Places, Row, Values, number, plain

__all__ = [
    "RESULT_FIELDS",
    "Actor",
    "Alert",
    "AlertRow",
    "AnyRow",
    "Dates",
    "Delivery",
    "Event",
    "EventType",
    "Instrument",
    "Observations",
    "Places",
    "Pull",
    "Reading",
    "ResultRow",
    "Results",
    "Revision",
    "RevisionRow",
    "Row",
    "RuleState",
    "Silence",
    "Specification",
    "State",
    "StatusRow",
    "StoredResult",
    "Switch",
    "SwitchRow",
    "Values",
    "figure",
    "in_money",
    "level_label",
    "number",
    "plain",
]
