"""The statements about the present, as checks on what one cycle has left. record.py has that about the past."""

import math
import re
from datetime import date
from itertools import pairwise

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from monitor.registry import UNREPLAYED_RULES
from monitor.service.queries.var import var_as_of
from monitor.web.probes import metrics
from monitor.web.site import Site
from tests.soak.histories.receiver import Person
from tests.soak.histories.world import FUND

HOUSE = "reported:house"
FIGURE = re.compile(r"(var|es)_\d+(_\d+d)?")
_AGE_ALONE = re.compile(r"\d+ sessions have closed since [^;]+")
HOLIDAYS = {
    "weekdays": [],
    "TARGET": [date(2015, 12, 25), date(2016, 1, 1), date(2016, 3, 25), date(2016, 3, 28)],
}
_HOW_IT_WAS_REACHED = re.compile(r"specification|edition|data_version|computed_at|position|.*_money")
_OF_THE_ACTIVE_MODEL = re.compile(r"var_model|(var|es)_\d+(_\d+d)?(_money)?")
_OF_THE_RULES = ("state", "firing", "since", "latest_alert", "problem", "data_reason", "unusable")
_OF_WHAT_PEOPLE_SAW = ("attention", "attention_reason", "covered")
_OF_GAPS = ("gaps", "warnings")
_OF_THE_OFFICIAL = ("official", "limits")
_OF_DECISIONS = ("pinned", "proposed", "zone", "exceptions")


def assert_same(ours, theirs, keys, what):
    for key in keys:
        if (one := ours.get(key)) != (other := theirs.get(key)):
            are_numbers = isinstance(one, float) and isinstance(other, float)
            is_close = are_numbers and math.isclose(one, other, rel_tol=1e-4, abs_tol=1e-6)
            assert is_close, f"{what}: {key} is {one}, and should be {other}"


def standing(exceptions):
    return [row for row in exceptions if not row["withdrawn"]]


def the_present_is_derived(name, ours, new, expected, is_verdict_alike, may_lack_gaps):
    """Where people have decided, what depends on the active model is left to `decisions_hold`.

    ``may_lack_gaps`` is for a fund in which people have accepted a jump, which a new database still doubts.
    """
    excused = ("flags", "uncovered") * may_lack_gaps + ("flags",) * expected.has_a_lost_return
    history, theirs, free = ours.history[name], new.history[name], not expected.is_decided
    assert [row["as_of"] for row in history] == [row["as_of"] for row in theirs], f"{name}: other days"
    keys = [
        key
        for row in theirs[-1:]
        for key in row
        if not _HOW_IT_WAS_REACHED.fullmatch(key) and key not in excused
    ]
    keys = [key for key in keys if free or not _OF_THE_ACTIVE_MODEL.fullmatch(key)]
    for one, other in zip(history, theirs, strict=True):
        assert_same(one, other, keys, f"{name}: history of {one['as_of']}")

    def model_of(alert):
        """An alert keeps the model that was active when it was raised, which a correction can change."""
        may_differ = alert["model"] not in (None, HOUSE) and any(row["edition"] for row in history)
        return "active" if may_differ else alert["model"]

    def spells(answers):
        return [
            (alert["rule"], alert["fired_on"], alert["resolved_on"], model_of(alert))
            for alert in answers.alerts[name]
            if not alert["withdrawn"]
            and alert["rule"] not in UNREPLAYED_RULES
            and (free or alert["model"] in (None, HOUSE))
        ]

    def reported_exceptions(answers):
        rows = [row for row in standing(answers.exceptions[name]) if row["model"] == HOUSE]
        is_watched = (new.status[name].get("official") or {}).get("model") == HOUSE
        return {(row["date"], row["pnl"]): row for row in rows if is_watched or row["pnl"] != "actual"}

    one, other = (sorted(spells(answers), key=str) for answers in (ours, new))
    assert one == other, f"{name}: alerts are {one}, and should be {other}"
    row, other_row = ours.status[name], new.status[name]
    if row["reported"]:
        one, other = reported_exceptions(ours), reported_exceptions(new)
        assert [*one] == [*other], f"{name}: the reported VaR's exceptions are {[*one]}, not {[*other]}"
        for day, exception in other.items():
            should = {"current_loss": exception["loss"], "current_var": exception["var"]}
            assert_same(one[day], should, should, f"{name}: the reported VaR's exception of {day}")
    keys = [
        key
        for key in other_row
        if key not in (*_OF_THE_RULES, *_OF_WHAT_PEOPLE_SAW, *_OF_GAPS, *_OF_THE_OFFICIAL, *excused)
    ]
    keys = [key for key in keys if free or not (key in _OF_DECISIONS or _OF_THE_ACTIVE_MODEL.fullmatch(key))]
    assert_same(row, other_row, keys, f"{name}: status")
    if is_verdict_alike:
        assert_same(
            row, other_row, ["problem", "data_reason", "warnings", *["unusable"] * free], f"{name}: status"
        )
    firing = {
        alert["rule"]: alert["fired_on"] for alert in ours.alerts[name][::-1] if not alert["resolved_on"]
    }
    assert (row["firing"], row["since"]) == (sorted(firing), min(firing.values(), default=None))


def loss(position, figure, units):
    if units != "percent":
        return abs(position) * figure
    return position - position * math.exp(-math.copysign(1, position) * figure / 100)


def figures_agree(name, ours, position):
    """`status` and /var give the last result under the active model, for the position now in force."""
    row, last = ours.status[name], ours.history[name][-1]
    if all(result["status"] != "ok" for result in ours.history[name]):
        return
    served = var_as_of(ours.database, ours.config, name, None, ours.now)
    assert_same(served, row, ["var_model", "firing", "units"], f"{name}: /var")
    verdict = {"stale": bool(row["unusable"]), "stale_reason": row["unusable"]}
    assert_same(served, verdict, verdict, f"{name}: /var")
    if row["status"] != "ok":
        return
    figures = {key: last[f"{key}_{row['var_model']}"] for key in served if FIGURE.fullmatch(key)}
    if position:
        figures |= {
            f"{key}_money": value and loss(position, value, row["units"]) for key, value in figures.items()
        }
    for what, answer in ("status", row), ("/var", served):
        assert_same(answer, figures | {"as_of": last["as_of"]}, [*figures, "as_of"], f"{name}: {what}")


def metrics_agree(ours):
    text = metrics(Site(lambda: ours.config, ours.database, lambda: ours.now)).body.decode()
    every = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    for name, row in ours.status.items():
        samples = [sample for sample in every if sample.labels.get("instrument") == name]
        found = {sample.name.removeprefix("garch_monitor_"): sample.value for sample in samples}
        found["firing"] = sorted(one.labels["rule"] for one in samples if "rule" in one.labels and one.value)
        found["var_model"] = next((one.labels["model"] for one in samples if "model" in one.labels), None)
        assert_same(found, row, ["kn", "p_value", "var_99", "firing", "var_model"], f"{name}: metrics")
        assert found["var_usable"] == (not row["unusable"]), f"{name}: var_usable, with {row['unusable']}"


def events_carry_the_verdict(ours, events):
    """``events`` were all made by the last cycle. Those about an instrument's latest result say if it is usable."""
    for data in (event["data"] for event in events):
        row = ours.status.get(data["instrument"])
        if (
            row
            and "new_model" in data
            and "var" in data
            and (data["as_of"], data["new_model"]) == (str(row["as_of"]), row["var_model"])
        ):
            assert data["unusable"] == row["unusable"], f"{data} has another verdict than {row['unusable']}"


def _is_shown(key, config):
    """A horizon is not stored. It is worked out from the one-day figure, for as long as the config asks for it."""
    horizon = re.match(r"(?:var|es)_\d+_(\d+)d", key)
    return not horizon or int(horizon[1]) in config.var.horizons


def first_editions_stay(name, ours, expected):
    """Those of the specification in force. It also notes them as they are now."""
    rows = {row["as_of"]: row for row in ours.first_editions[name]}
    specification = ours.history[name][-1]["specification"]
    for day, row in expected.first_editions.get(specification, {}).items():
        if rows.get(day) != row:
            keys = [key for key, value in row.items() if value is not None and _is_shown(key, ours.config)]
            assert_same(rows.get(day, {}), row, keys, f"{name}: the first result of {day}")
    expected.first_editions[specification] = rows


def observations_are_the_sources(name, stored, returns):
    assert list(stored.index) == list(returns.index), f"{name}: other days are stored"
    np.testing.assert_allclose(
        stored,
        returns,
        atol=1e-9 * max(returns.abs().max(), 1) if name == FUND else 1e-9,
        err_msg=f"{name}: stored returns",
    )


def trouble_is_told(name, ours, trouble, notify):
    row = ours.status[name]
    if trouble in ("failing", "held"):
        assert "data" in row["firing"] or not notify, f"{name} is {trouble}, and data does not fire"
        assert row["unusable"] or trouble != "held", f"{name} is held, and its VaR is served"


def sessions_behind(day, calendar, now):
    """How many have closed after that day."""
    return max(np.busday_count(np.datetime64(day) + 1, now.date(), holidays=HOLIDAYS[calendar]), 0)


def jumps_in(returns, window, is_absolute):
    """The moves of the latest window that are too large to be believed, by date."""
    latest = returns.dropna().iloc[-window:]
    sizes = latest.abs().to_numpy()
    usual = sizes[sizes > 0].mean()
    if is_absolute:
        return latest[sizes > 40 * usual].to_dict()
    is_recent = np.arange(len(sizes)) >= len(sizes) - 20
    return latest[sizes > np.maximum(100 * np.log(np.where(is_recent, 1.9, 5)), 10 * usual)].to_dict()


def last_news(returns, window):
    """The last date of the series, less any run of repeats at its end that is too long to be chance."""
    latest = returns.dropna().iloc[-window:]
    is_still = latest.to_numpy() == 0
    moved = np.flatnonzero(~is_still)[-1]
    repeats = len(latest) - 1 - moved
    is_frozen = repeats > 1 and is_still[:moved].mean() ** repeats < 1e-3
    return latest.index[moved if is_frozen else -1]


def the_verdict_is_right(name, ours, rests_on, settings, notify):
    """An old VaR is unusable, and so is one that rests on a frozen feed or a jump. Gives which of these it is.

    ``rests_on`` has what is expected of the instrument and its returns, and the same of a portfolio's members.
    """
    row, late_after, window = ours.status[name], settings["rules.data.late_after"], settings["model.window"]
    (expected, returns), *members = rests_on.values()
    news = min(last_news(series, window) for _, series in rests_on.values())
    behind = sessions_behind(news, settings["calendar"], ours.now)
    is_absolute = row["units"] != "percent"
    explained = {day for _, series in members for day in jumps_in(series, window, is_absolute)}
    jumps = {
        (key, day): size
        for key, (its, series) in rests_on.items()
        for day, size in jumps_in(series, window, is_absolute).items()
        if not math.isclose(
            size, (its.accepted_jumps | expected.accepted_jumps).get((key, day), 0), rel_tol=0.01
        )
        and not (key == name and day in explained)
    }
    causes = {"late": behind > (late_after or 3), "jump": bool(jumps)}
    what = f"{name} is {behind} sessions behind, with the jumps {jumps}"
    is_alarming = causes["jump"] or (causes["late"] and late_after)
    if any(causes.values()):
        assert row["unusable"], f"{what}, and its VaR is usable"
        assert "data" in row["firing"] or not (is_alarming and notify), f"{what}, and data does not fire"
    is_sound = not row["problem"] and expected.trouble != "held" and row["as_of"] == returns.index[-1]
    is_absurd = any(flag.startswith((row["var_model"], "var_")) for flag in row["flags"] or ()) or any(
        figure is not None and figure <= 0 for key, figure in row.items() if FIGURE.fullmatch(key)
    )
    if is_sound and not is_absurd:
        assert bool(row["unusable"]) == any(causes.values()), f"{what}: {row['unusable']}"
    further = [*row["reported"], *(pnl.status for pnl in ours.instruments[name].pnls)]
    is_report_late = late_after and any(series.get("days_behind", 0) > late_after for series in further)
    if is_sound and notify and not is_alarming and not is_report_late:
        assert "data" not in row["firing"], f"{what}: {row['data_reason']}"
    return [cause for cause, holds in causes.items() if holds]


def changed_settings_are_in_the_trail(name, before, after, lines, may_say_more):
    """``lines`` were added between the two. With ``may_say_more``, other changes may have been applied meanwhile."""
    changed = sorted(key for key in {*before, *after} if before.get(key) != after.get(key))
    said = [line["subject"] for line in lines if (line["instrument"], line["action"]) == (name, "settings")]
    assert said or not changed, f"{name}: {changed} changed, with no line in the trail"
    assert changed or may_say_more or not said, f"{name}: nothing changed, and the trail says {said}"


def the_receiver_knows_the_truth(receiver, ours, silences):
    """So it has heard every other alert resolve. A silence may keep a firing one from it, and a switch from people."""
    firing = {
        receiver.key_of(alert): (name, alert["rule"], str(alert["fired_on"]))
        for name, alerts in ours.alerts.items()
        for alert in alerts
        if not alert["resolved_on"] and receiver.follows(ours.status[name], alert["rule"], alert["severity"])
    }
    firing = {
        key: (name, rule, day)
        for key, (name, rule, day) in firing.items()
        if key in receiver.alerts or not any(silence.covers(name, rule) for silence in silences)
    }
    assert receiver.alerts == firing, f"the receiver holds {receiver.alerts}, and the truth is {firing}"
    awaited = dict(receiver.proposals)
    for name, row in ours.status.items():
        if (
            receiver.follows(row)
            and row["as_of"]
            and (heard := receiver.models.get(name, "normal")) != row["var_model"]
        ):
            is_held_back = silences and isinstance(receiver, Person)
            assert is_held_back, f"the receiver has {name} on {heard}, not {row['var_model']}"
            if not row["proposed"]:  # the switch that is held back is what ends the proposal
                awaited.pop(name, None)
    proposals = {
        name: row["proposed"]
        for name, row in ours.status.items()
        if row["proposed"] and receiver.follows(row, None, "warning")
    }
    assert awaited == proposals, f"the receiver awaits {awaited}, not {proposals}"


def decisions_hold(name, ours, expected, world, lines):
    """``lines`` are new in the trail. A killed cycle may have made a proposed switch that no longer holds."""
    row, settings = ours.status[name], world.settings
    firing = {
        alert["rule"] for alert in ours.alerts[name] if not alert["resolved_on"] and alert["model"] != HOUSE
    }
    wanted = settings["var.fallback"] if firing & {*settings["var.switch_on"]} else "normal"
    model = expected.pinned or (expected.chosen if world.manual else wanted)
    proposed = wanted if world.manual and not expected.pinned and wanted != model else None
    should = {"var_model": model, "pinned": expected.pinned, "proposed": proposed}
    assert_same(row, should, should, f"{name}: status")
    if expected.proposed not in (None, proposed, model):
        is_told = any(
            line["action"] == "lapse"
            or (line["action"] == "switch" and f"-> {expected.proposed} " in line["subject"])
            for line in lines
            if line["instrument"] == name
        )
        assert is_told, f"{name}: the proposal of {expected.proposed} ended with no line in the trail"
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


def attention_is_for_what_needs_a_person(name, ours, is_age_excused):
    """With ``is_age_excused``, the VaR is unusable for its age, and the config wants no alarm for that."""
    row, days = ours.status[name], [result["as_of"] for result in ours.history[name]]
    newest = [line for line in standing(ours.exceptions[name]) if line["date"] == row["last_date"]]
    stored = ours.instruments[name]
    newest = [line for line in newest if line["official"] or not stored.official]
    needs = [
        row["unusable"] and not (is_age_excused and _AGE_ALONE.fullmatch(row["unusable"])),
        row["proposed"],
        any(not line["explanation"] for line in newest),
    ]
    if stored.regime:
        needs[-1] = any(line["open"] for line in ours.exceptions[name])
    needs += [use["state"] == "unknown" for use in stored.limit_uses]
    needs += [pnl.open_doubts for pnl in stored.pnls]
    for alert in (alert for alert in ours.alerts[name] if not alert["resolved_on"]):
        severity = "warning" if alert["rule"] == "limit_warning" else "critical"
        if alert["rule"] in ("normality", "jarque_bera", "fat_tails") and row["var_model"] != "normal":
            severity = "warning" if not alert["replayed"] and alert["fired_on"] in days[-6:] else "info"
        assert alert["severity"] == severity, (
            f"{name}: {alert['rule']} is {alert['severity']}, not {severity}"
        )
        is_overtaken = alert["rule"] == "limit_warning" and stored.limit_uses[0]["state"] == "breach"
        needs.append(severity != "info" and not alert["acknowledged_by"] and not is_overtaken)
    needs += [var["warning"] for var in row["reported"]]
    assert row["attention"] == any(needs), f"{name}: attention is {row['attention_reason']}, with {needs}"
