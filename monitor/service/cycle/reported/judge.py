"""Put each reported VaR before the rules that watch a VaR.

They step through its whole record whenever anything has changed, so a new day and a correction are one path.
"""

from dataclasses import replace
from datetime import date

import numpy as np

from monitor.alerts.phrases import var_name
from monitor.alerts.rules.spells import Spell
from monitor.config.base import short_hash
from monitor.config.method import Method
from monitor.records import Alert, Reported, Row, alert_id, number
from monitor.service.analysis.backtests import spells_of
from monitor.service.analysis.outcomes import Outcomes
from monitor.service.analysis.reported import scale_warning
from monitor.service.cycle.other_models import other_models
from monitor.service.cycle.replay import WITHDRAWN_REASON
from monitor.service.notify.update import InstrumentUpdate
from monitor.service.stored_outcomes import of_reported
from monitor.stats.risk.traffic_light import zone
from monitor.store import alerts, exceptions, observations


def judge_reported(update: InstrumentUpdate, method: Method, notify: bool) -> None:
    instrument = update.instrument
    rules = {name: rule for name, rule in method.result_rules.items() if rule.watches_a_var}
    series, days = (
        instrument.origin and instrument.origin.series,
        (instrument.first_return, instrument.last_date),
    )
    current = [
        replace(
            own,
            judged_settings=short_hash(own.terms, rules, method.side, series),
            judged_data=short_hash(own.digest, own.origin, instrument.data_version, days),
            live=notify and (own.live or bool(own.digest)),
        )
        for own in instrument.reported
    ]
    if tuple(current) == instrument.reported:
        return
    every = of_reported(
        update.session, instrument, method, observations.between(update.session, instrument.id)
    )
    for place, (old, outcomes) in enumerate(zip(instrument.reported, every, strict=True)):
        is_same = old.judged_settings == current[place].judged_settings
        through = (
            old.status.get("as_of") if is_same and notify and old.live and not instrument.resync else None
        )
        found = {
            (name, spell.fired_on): spell
            for name, rule in rules.items()
            if rule.is_active(method)
            for spell in spells_of(rule, outcomes, method)
        }
        _match_alerts(update, method, outcomes, found, is_same, through and date.fromisoformat(through))
        _register(update, outcomes)
        current[place] = _with_status(current[place], outcomes, method.rules.backtest.days)
    update.change(reported=tuple(current))


def end_watch(update: InstrumentUpdate, model: str) -> None:
    for alert in alerts.of_model(update.session, update.instrument, model):
        if not alert.superseded:
            alerts.save(
                update.session, replace(alert, superseded=True, end_reason=f"{model} has left the config")
            )
    exceptions.replace(update.session, update.instrument.id, model, date.min, [], True)


def _match_alerts(
    update: InstrumentUpdate,
    method: Method,
    outcomes: Outcomes,
    found: dict[tuple[str, date], Spell],
    is_correction: bool,
    heard_through: date | None,
) -> None:
    """What fires after ``heard_through`` is sent in order. The rest is left for the channels to be reconciled."""
    session, instrument = update.session, update.instrument
    published = date.fromisoformat(max(own.published_through for own in instrument.reported))
    news: list[tuple[date, Alert]] = []
    for alert in alerts.of_model(session, instrument, outcomes.model):
        if spell := None if alert.withdrawn else found.pop((alert.rule, alert.fired_on), None):
            now = replace(alert, resolved_on=spell.resolved_on, superseded=False, end_reason=None)
            if heard_through and now != alert and now.resolved_on and now.resolved_on > heard_through:
                news.append((now.resolved_on, now))
        elif alert.superseded or alert.withdrawn or not is_correction:
            now = replace(alert, superseded=alert.superseded or not is_correction)
        else:
            ended = alert.resolved_on or max(published, alert.fired_on)
            now = replace(alert, withdrawn=True, resolved_on=ended, end_reason=WITHDRAWN_REASON)
        if now != alert:
            # If a correction brings it back, it was published only under other settings.
            is_back = is_correction and alert.superseded
            kept = alert.unpublished(published) if is_back else alert.with_record_kept(published)
            alerts.save(session, replace(now, published=kept.published))
    for (rule, day), spell in found.items():
        is_live = heard_through is not None and day > heard_through
        is_news = is_live or (heard_through is not None and day == outcomes.dates[-1].item())
        alert = _new_alert(update, method, outcomes, rule, spell, not is_news)
        if day <= published:
            alert = alert.unpublished(published)
        alert = alerts.fire(session, instrument, alert)
        news += [(own, alert) for own in (day, spell.resolved_on) if own and is_live]
    for day, alert in sorted(news, key=lambda own: own[0]):
        if day == alert.fired_on:
            update.firing(alert, {})
        else:
            reason = method.result_rules[alert.rule].resolving_reason(
                var_name(outcomes.level, outcomes.model)
            )
            update.resolved(alert, {"as_of": str(day), "reason": reason})


def _new_alert(
    update: InstrumentUpdate, method: Method, outcomes: Outcomes, rule: str, spell: Spell, replayed: bool
) -> Alert:
    instrument, day = update.instrument, spell.fired_on
    details: Row = {"as_of": str(day), "model": outcomes.model, "level": outcomes.level, **spell.evidence}
    if "since" in details:
        since = date.fromisoformat(details["since"])
        details |= other_models(update.session, instrument, method, outcomes.level, since, day)
    details["reason"] = method.result_rules[rule].firing_reason(details, method)
    if warning := scale_warning(outcomes):
        details["reason"] += f"; but {warning}"
    identity = alert_id(instrument.name, outcomes.model, rule, day)
    return Alert(identity, rule, day, replayed, details, spell.resolved_on, model=outcomes.model)


def _register(update: InstrumentUpdate, outcomes: Outcomes) -> None:
    passed = outcomes[outcomes.exceptions]
    flags = np.where(
        np.isnan(passed.losses), "missing_pnl", np.where(np.isnan(passed.var), "missing_var", "")
    )
    breaches = passed.breaches([outcomes.model] * len(passed), flags.tolist())
    exceptions.replace(update.session, update.instrument.id, outcomes.model, date.min, breaches, True)


def _with_status(own: Reported, outcomes: Outcomes, span: int) -> Reported:
    recent, has_var = outcomes.counted.exceptions[-span:], ~np.isnan(outcomes.var)
    last = int(np.flatnonzero(has_var)[-1]) if has_var.any() else None
    status = {
        "as_of": str(outcomes.dates[-1]) if len(outcomes) else None,
        "var": None if last is None else number(outcomes.var[last]),
        "es": None if last is None else number(outcomes.es[last]),
        "days_behind": 0 if last is None else len(outcomes) - 1 - last,
        "zone": zone(int(recent.sum()), len(recent), outcomes.level) if len(recent) else None,
        "exceptions": int(recent.sum()),
        "days": len(recent),
        "missing": int(np.isnan(outcomes.losses + outcomes.var).sum()),
        "warning": scale_warning(outcomes),
    }
    through = max(own.published_through, str(status["as_of"] or ""))
    return replace(own, status=own.status | status, published_through=through)
