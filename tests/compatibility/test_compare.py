"""The comparison lets a release add, and nothing else."""

import math

import pytest

from tests.compatibility.compare import ANYTHING, AT_LEAST, AT_MOST, EVENT_ID, NUMBER, TEXT, TIME, differences
from tests.compatibility.corrections import corrected
from tests.compatibility.user import Step


@pytest.mark.parametrize(
    ("recorded", "allowed", "refused"),
    [
        ({"kn": None}, {"kn": None, "new": 1}, {"k_n": None}),
        ([{"n": 1}], [{"n": 1, "new": 2}], [{"n": 1}, {"n": 1}]),
        (True, True, 1),
        (0.1, 0.1, 0.10000000000000002),
        ({AT_LEAST: ["csv"]}, {AT_LEAST: ["xml", "csv"]}, {AT_LEAST: ["xml"]}),
        ({"choices": {AT_LEAST: ["csv"]}}, {}, {"choices": {AT_LEAST: []}}),
        ({AT_MOST: ["--reason"]}, {AT_MOST: []}, {AT_MOST: ["--reason", "--by"]}),
        (TEXT, "reworded", None),
        ({"unusable": ANYTHING}, {"unusable": None}, {}),
        (NUMBER, 7, "7"),
        (TIME, "2036-01-31T09:00:00.5+00:00", "2036-01-31 09:00:00"),
        (EVENT_ID, "msg_" + "0" * 32, "0" * 32),
    ],
)
def test_values(recorded, allowed, refused):
    assert not list(differences(recorded, allowed))
    assert len(list(differences(recorded, refused))) == 1


def test_a_computed_figure_may_be_rounded_differently():
    assert not list(differences(2.0, 2.00001, exact=False))
    assert list(differences(2.0, 2.001, "kn", exact=False)) == ["kn: was 2.0, is 2.001"]


@pytest.mark.parametrize(
    ("today", "is_kept"),
    [("a b", True), ("a b new", True), ("b a", False), ("a new b", False), ("a", False), ("", False)],
)
def test_a_table_may_gain_columns_only_at_its_end(today, is_kept):
    found = list(Step("a table").differences({"columns": ["a", "b"]}, {"columns": today.split()}))
    assert (not found) == is_kept


@pytest.mark.parametrize(("today", "is_kept"), [("a new b", True), ("b a", False)])
def test_a_table_that_was_recorded_without_its_header_keeps_its_order(today, is_kept):
    answer = {"columns": today.split(), "body": [dict.fromkeys(today.split(), 1)]}
    found = list(Step("a table").differences({"body": [{"a": 1, "b": 1}]}, answer))
    assert (not found) == is_kept


def changed(gains, key, recorded, today):
    old, new = ({"body": [{key: value} for value in values]} for values in (recorded, today))
    return bool(list(Step("a list", gains=gains).differences(old, new)))


def test_the_trail_may_gain_lines_but_keeps_its_own_in_order():
    assert not changed("rows", "action", ["pin", "ack"], ["new", "pin", "new", "ack"])
    assert changed("rows", "action", ["pin", "ack"], ["ack", "pin"])
    assert changed("rows", "action", ["pin", "pin"], ["pin", "new"])


def test_events_of_a_new_type_may_come_but_no_more_of_an_old_one():
    assert not changed("event types", "type", ["alert.firing"], ["data.corrected", "alert.firing"])
    assert changed("event types", "type", ["alert.firing"], ["alert.firing", "alert.resolved"])
    assert changed("event types", "type", ["alert.firing"], ["data.corrected"])


def test_a_correction_admits_the_exact_figure_in_money_and_no_other():
    recorded = {"var_99_money": 20.0, "var_99": 20.0}

    def found(release, **today):
        today = recorded | today
        return list(differences(corrected(release, recorded, today), today))

    exact = 1000 * (1 - math.exp(-0.02))
    assert not found("0.1.0", var_99_money=exact)
    assert found("0.1.0", var_99_money=exact + 1e-6)
    assert found("0.1.0", var_99=exact)
    assert found("0.1.0-0006", var_99_money=exact)
