"""The four statements, as checks on what one cycle has left."""

import math
import re
from datetime import UTC, datetime, time
from itertools import pairwise

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from monitor.service.queries.backtests import backtests
from monitor.service.queries.var import var_as_of
from monitor.store.inputs import instruments, observations
from monitor.web.probes import metrics
from monitor.web.site import Site
from tests.desk import without

HOUSE = "reported:house"
_HOW_IT_WAS_REACHED = re.compile(r"specification|edition|data_version|computed_at|position|.*_money")
_OF_THE_ACTIVE_MODEL = re.compile(r"var_model|(var|es)_\d+(_\d+d)?(_money)?")
_OF_THE_RULES = ("state", "firing", "since", "latest_alert", "problem", "data_reason", "unusable")
_OF_WHAT_PEOPLE_SAW = ("attention", "attention_reason", "covered")
_OF_DECISIONS = ("pinned", "proposed", "zone", "exceptions")


def assert_same(ours, theirs, keys, what):
    for key in keys:
        one, other = ours.get(key), theirs.get(key)
        are_numbers = isinstance(one, float) and isinstance(other, float)
        is_same = math.isclose(one, other, rel_tol=1e-4, abs_tol=1e-6) if are_numbers else one == other
        assert is_same, f"{what}: {key} is {one}, and should be {other}"


def the_present_is_derived(name, ours, new, expected, notify):
    """Where people have decided, what depends on the active model is left to `decisions_hold`."""
    history, theirs, free = ours.history[name], new.history[name], not expected.is_decided
    assert [row["as_of"] for row in history] == [row["as_of"] for row in theirs], f"{name}: other days"
    keys = [key for key in theirs[-1] if not _HOW_IT_WAS_REACHED.fullmatch(key)]
    keys = [key for key in keys if free or not _OF_THE_ACTIVE_MODEL.fullmatch(key)]
    for one, other in zip(history, theirs, strict=True):
        assert_same(one, other, keys, f"{name}: history of {one['as_of']}")

    def spells(answers):
        return [
            (own["rule"], own["fired_on"], own["resolved_on"], own["model"])
            for own in answers.alerts[name]
            if not own["withdrawn"] and own["rule"] != "data" and (free or own["model"] in (None, HOUSE))
        ]

    one, other = (sorted(spells(own), key=str) for own in (ours, new))
    assert one == other, f"{name}: alerts are {one}, and should be {other}"
    one, other = (
        [row["date"] for row in own.exceptions[name] if row["model"] == HOUSE] for own in (ours, new)
    )
    assert one == other, f"{name}: the reported VaR's exceptions are {one}, and should be {other}"
    row, other = ours.status[name], new.status[name]
    keys = [key for key in other if key not in (*_OF_THE_RULES, *_OF_WHAT_PEOPLE_SAW)]
    keys = [key for key in keys if free or not (key in _OF_DECISIONS or _OF_THE_ACTIVE_MODEL.fullmatch(key))]
    assert_same(row, other, keys, f"{name}: status")
    if notify and not expected.trouble:
        assert_same(row, other, ["problem", "data_reason", *["unusable"] * free], f"{name}: status")
    firing = {own["rule"]: own["fired_on"] for own in ours.alerts[name][::-1] if not own["resolved_on"]}
    assert (row["firing"], row["since"]) == (sorted(firing), min(firing.values(), default=None))


def loss(position, figure, units):
    if units != "percent":
        return abs(position) * figure
    return position - position * math.exp(-math.copysign(1, position) * figure / 100)


def figures_agree(name, ours, config, position):
    """`status` and /var give the last result under the active model, for the position now in force."""
    row, last = ours.status[name], ours.history[name][-1]
    served = var_as_of(ours.database, config, name, None, datetime.combine(row["as_of"], time(), UTC))
    assert_same(served, row, ["var_model", "firing", "units"], f"{name}: /var")
    assert served["stale"] == bool(row["unusable"]), f"{name}: /var: {served['stale_reason']}"
    if row["status"] != "ok":
        return
    figures = {
        key: last[f"{key}_{row['var_model']}"] for key in served if re.fullmatch(r"(var|es)_\d+(_\d+d)?", key)
    }
    if position:
        figures |= {
            f"{key}_money": value and loss(position, value, row["units"]) for key, value in figures.items()
        }
    for what, answer in ("status", row), ("/var", served):
        assert_same(answer, figures | {"as_of": last["as_of"]}, [*figures, "as_of"], f"{name}: {what}")


def metrics_agree(ours, config):
    text = metrics(Site(lambda: config, ours.database)).body.decode()
    samples = [own for family in text_string_to_metric_families(text) for own in family.samples]
    for name, row in ours.status.items():
        own = [one for one in samples if one.labels.get("instrument") == name]
        found = {one.name.removeprefix("garch_monitor_"): one.value for one in own}
        found["firing"] = sorted(one.labels["rule"] for one in own if "rule" in one.labels and one.value)
        found["var_model"] = next((one.labels["model"] for one in own if "model" in one.labels), None)
        assert_same(found, row, ["kn", "p_value", "var_99", "firing", "var_model"], f"{name}: metrics")


def _is_shown(key, config):
    """A horizon is not stored. It is worked out from the one-day figure, for as long as the config asks for it."""
    horizon = re.match(r"(?:var|es)_\d+_(\d+)d", key)
    return not horizon or int(horizon[1]) in config.var.horizons


def what_was_published_stays(name, ours, config, expected, every_day):
    """It also notes what is published now. Asking /var is slow, so earlier days wait for ``every_day``."""
    rows = {row["as_of"]: row for row in ours.published[name]}
    specification = ours.history[name][-1]["specification"]
    for day, row in expected.published.get(specification, {}).items():
        keys = [key for key, value in row.items() if value is not None and _is_shown(key, config)]
        assert_same(rows.get(day, {}), row, keys, f"{name}: the published result of {day}")
    expected.published[specification] = rows
    served = expected.served.setdefault(specification, {})
    for day in sorted({*(served if every_day else list(served)[-1:]), max(rows)}):
        answer = var_as_of(ours.database, config, name, day, datetime.combine(day, time(), UTC))
        answer = without(answer, "corrected")
        served[day] = answer | served.get(day, {})
        assert_same(answer, served[day], answer, f"{name}: /var?as_of={day}")


def observations_are_the_sources(name, ours, expected, notify):
    row = ours.status[name]
    if expected.trouble:
        assert "data" in row["firing"] or not notify, f"{name} is {expected.trouble}, and data does not fire"
        assert row["unusable"] or expected.trouble != "held", f"{name} is held, and its VaR is served"
    if expected.content:
        with ours.database.reading() as session:
            stored = observations.between(session, instruments.find(session, name).id)
        returns = expected.content.returns
        assert stored.dates.tolist() == list(returns.index), f"{name}: other days are stored"
        np.testing.assert_allclose(stored.returns, returns, atol=1e-9, err_msg=f"{name}: stored returns")


def the_receiver_knows_the_truth(receiver, ours, silences):
    """So it has heard every other alert resolve. A silence may keep a firing one from it."""
    firing = {
        own["id"]: (name, own["rule"], str(own["fired_on"]))
        for name, alerts in ours.alerts.items()
        for own in alerts
        if not own["resolved_on"] and receiver.follows(name, own["rule"], own["severity"])
    }
    firing = {
        key: own
        for key, own in firing.items()
        if key in receiver.alerts or not any(silence.covers(*own[:2]) for silence in silences)
    }
    assert receiver.alerts == firing, f"the receiver holds {receiver.alerts}, and the truth is {firing}"
    followed = {name: row for name, row in ours.status.items() if receiver.follows(name) and row["as_of"]}
    for name, row in followed.items():
        heard = receiver.models.get(name, "normal")
        assert heard == row["var_model"], f"the receiver has {name} on {heard}, not {row['var_model']}"
    proposals = {
        name: row["proposed"]
        for name, row in ours.status.items()
        if row["proposed"] and receiver.follows(name, None, "warning")
    }
    assert receiver.proposals == proposals, f"the receiver awaits {receiver.proposals}, not {proposals}"


def decisions_hold(name, ours, expected, world, lapses):
    row, settings = ours.status[name], world.settings
    firing = {
        own["rule"]
        for own in ours.alerts[name]
        if not own["resolved_on"] and not (own["model"] or "").startswith("reported:")
    }
    wanted = settings["var.fallback"] if firing & {*settings["var.switch_on"]} else "normal"
    model = expected.pinned or (expected.chosen if world.manual else wanted)
    proposed = wanted if world.manual and not expected.pinned and wanted != model else None
    should = {"var_model": model, "pinned": expected.pinned, "proposed": proposed}
    assert_same(row, should, should, f"{name}: status")
    if expected.proposed not in (None, proposed, model):
        assert name in lapses, f"{name}: the proposal of {expected.proposed} ended with no line in the trail"
    for alert in ours.alerts[name]:
        assert bool(alert["acknowledged_by"]) == (alert["id"] in expected.acknowledged), f"{name}: {alert}"


def exceptions_are_counted(name, ours, world, side):
    """Whichever models people chose, the count lies between those of the highest VaR and the lowest."""
    level = f"{100 * world.settings['var.levels'][0]:g}".replace(".", "")
    history, fewest, most = ours.history[name], 0, 0
    if any(row["status"] != "ok" for row in history):
        return
    for before, after in list(pairwise(history))[-50:]:
        figures = [
            value for key, value in before.items() if value and re.match(f"var_{level}_(?!money)", key)
        ]
        fewest += -side * after["last_return"] > max(figures)
        most += -side * after["last_return"] > min(figures)
    assert fewest <= ours.status[name]["exceptions"] <= most, f"{name}: not {fewest} to {most} exceptions"


def attention_is_for_what_needs_a_person(name, ours):
    row, days = ours.status[name], [own["as_of"] for own in ours.history[name]]
    needs = [
        row["unusable"],
        row["proposed"],
        any(own["date"] == row["last_date"] for own in ours.exceptions[name]),
    ]
    for alert in (own for own in ours.alerts[name] if not own["resolved_on"]):
        severity = "critical"
        if alert["rule"] in ("normality", "jarque_bera", "fat_tails") and row["var_model"] != "normal":
            severity = "warning" if not alert["replayed"] and alert["fired_on"] in days[-6:] else "info"
        assert alert["severity"] == severity, (
            f"{name}: {alert['rule']} is {alert['severity']}, not {severity}"
        )
        needs.append(severity != "info" and not alert["acknowledged_by"])
    needs += [own["warning"] for own in row["reported"]]
    assert row["attention"] == any(needs), f"{name}: attention is {row['attention_reason']}, with {needs}"


def the_register_is_the_backtests(name, ours):
    rows = [
        row
        for row in backtests(ours.database, name)
        if row["model"] in ("active", HOUSE) and row["horizon"] == 1
    ]
    for model in {row["model"] for row in rows}:
        counted = next(row["exceptions"] for row in rows if row["model"] == model)
        listed = sum((own["model"] == HOUSE) == (model == HOUSE) for own in ours.exceptions[name])
        assert listed == counted, f"{name}: {listed} of {model}, not {counted}"
