"""What people do, between cycles or during one. Each gives whether it did anything; a refusal changes nothing."""

from datetime import timedelta

from monitor.errors import InputError, NotFoundError
from monitor.records import Silence
from tests.soak.histories import checks


def _name(rig, which):
    return rig.world.names[which % len(rig.world.names)]


def _is_taken(action, *arguments):
    try:
        action(*arguments)
    except (InputError, NotFoundError):
        return False
    return True


def _decided(rig, name):
    """A decision applies to the latest forecast, so that may be served anew."""
    expected = rig.expected[name]
    expected.is_decided = True
    expected.active = rig.answers().status[name]["var_model"]
    rig.check_the_record(action=("decision", name))


def pin(rig, which, model):
    name = _name(rig, which)
    if is_taken := _is_taken(rig.actions.pin, name, model):
        rig.expected[name].pinned = rig.expected[name].chosen = model
        _decided(rig, name)
    return is_taken


def unpin(rig):
    name = next((name for name in rig.world.names if rig.expected[name].pinned), None)
    if is_taken := bool(name) and _is_taken(rig.actions.unpin, name):
        rig.expected[name].pinned = None
        _decided(rig, name)
    return is_taken


def approve(rig):
    proposals = {name: row["proposed"] for name, row in rig.answers().status.items() if row["proposed"]}
    for name, model in proposals.items():
        rig.actions.approve(name, model=model)
        rig.expected[name].chosen = model
        rig.expected[name].proposed = None
        _decided(rig, name)
    return bool(proposals)


def acknowledge(rig):
    newest = {name: alerts[-1]["id"] for name, alerts in rig.answers().alerts.items() if alerts}
    for name, alert_id in newest.items():
        rig.actions.acknowledge(alert_id)
        rig.expected[name].acknowledged.add(alert_id)
    return bool(newest)


def explain(rig):
    newest = {name: rows[-1]["date"] for name, rows in rig.answers().exceptions.items() if rows}
    for name, day in newest.items():
        actions = rig.actions
        actions.explain([name], day)
        rig.expected[name].record.explanations[day] = actions.actor.reason
    return bool(newest)


def sync(rig):
    rig.actions.sync(None)
    return True


def silence_or_end_it(rig, rule, days):
    """A short one ends by itself, as new days come."""
    actions = rig.actions
    if rig.active_silences:
        actions.unsilence(None)
        rig.silences.clear()
    else:
        actions.silence(None, rule, f"{days}d")
        rig.silences.append(Silence(None, rule, rig.now + timedelta(days=days)))


def rebuild(rig, which):
    name = _name(rig, which)
    if is_taken := _is_taken(rig.actions.rebuild, name):
        rig.expected[name].is_accepted = True
    return is_taken


def accept(rig, which):
    """A source that is held, or else the jumps in the latest window."""
    name = _name(rig, which)
    stored = rig.answers().instruments.get(name)
    if not (stored and (stored.held or stored.doubted) and _is_taken(rig.actions.accept, name)):
        return False
    stored, expected = rig.stored(name), rig.expected[name]
    if stored.held:
        expected.is_accepted = True
    else:
        for key in rig.world.series_of(name):
            jumps = checks.jumps_in(rig.stored_returns(key), 204, rig.stored(key).units != "percent")
            expected.accepted_jumps |= {(key, day): size for day, size in jumps.items()}
    rig.check_the_record(action=("accept", name))
    return True


def forget(rig, which):
    name = _name(rig, which)
    if is_taken := _is_taken(rig.actions.forget, name):
        rig.expected.pop(name, None)
        rig.ledger.lose_track()
    return is_taken


_LEAVING_WORK = {command.__name__: command for command in (rebuild, accept, forget)}
_COMMANDS = {command.__name__: command for command in (pin, unpin, approve, acknowledge, explain, sync)}


def during_a_cycle(rig, moment, verb, *arguments):
    """Run a cycle, and the command at that moment of it. What a command leaves to do may take a second cycle."""
    command = (_COMMANDS | _LEAVING_WORK)[verb]
    if verb not in ("pin", "acknowledge", "explain", "sync"):
        rig.recover()
    if verb == "forget":
        rig.world.mend_the_panel()

    def interrupt():
        rig.check_the_record(may_publish=True)
        if command(rig, *arguments):
            rig.tally[f"during a cycle: {verb}"] += 1
            rig.tally[f"commands before a {moment[0]}"] += 1
        rig.check_the_record()

    job = rig.interrupted_cycle(*moment, interrupt)
    if verb in _LEAVING_WORK:
        rig.check_the_record(may_publish=True)
        rig.cycle()
    else:
        rig.deliver(job)
        rig.check_the_cycle(notify=True)
