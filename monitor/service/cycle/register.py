"""Bring what is stored of an instrument's settings in line with the config."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace

from monitor.config.load import load_config
from monitor.config.settings import Watched
from monitor.errors import ConfigError
from monitor.records import Cause, Decision, Row
from monitor.service.cycle.job import Job
from monitor.service.cycle.sources import Pulled
from monitor.service.notify.switching import holds_of
from monitor.service.notify.update import InstrumentUpdate
from monitor.service.ownership import config_of
from monitor.service.specification import specify
from monitor.store import instruments
from monitor.store.database import Session
from monitor.store.instruments import Known


def conflict(job: Job, pulled: Pulled, stored: Known) -> str | None:
    """Two configs cannot give one name to two series. With the same source, the last to run has it."""
    if stored.owner == job.owner or not stored.origin or stored.origin.key == pulled.origin.key:
        return None
    if other := config_of(stored.owner, job.database):
        with suppress(ConfigError):
            theirs = load_config(other, pulling=False, sending=False)
            keys = [*(own.key for own in theirs.instruments), *(own.name for own in theirs.portfolios)]
            if keys and stored.entry not in keys:
                return None
        return f"{other} monitors another source under this name, in the same database; rename one of them"
    return None


def take_over(job: Job, session: Session, known: Mapping[str, Known], names: Collection[str]) -> None:
    """A config that has some instruments of one that is gone is that config, moved or renamed."""
    owners = {known[name].owner for name in names if name in known}
    if job.config.file.path.name == "monitor.toml" and not owners and not instruments.load(session, names):
        owners.add(None)  # schema 0003 did not say whose they were
    for owner in owners - {job.owner}:
        if not config_of(owner, job.database):
            instruments.hand_over(session, owner, job.owner)


def _traits(job: Job, pulled: Pulled) -> Row:
    settings = pulled.settings
    return {
        "monitored": True,
        "owner": job.owner,
        "entry": pulled.entry,
        "tags": settings.tags,
        "manual": settings.var.switch == "manual",
        "position": settings.position,
        "horizons": settings.var.horizons,
        "excluded": sorted({str(own.date) for own in settings.exclude}),
    }


def create(job: Job, session: Session, pulls: Mapping[str, Pulled]) -> None:
    new = {
        name: instruments.New(_traits(job, own), *specify(own.settings.method)) for name, own in pulls.items()
    }
    instruments.create(session, new, job.clock())


def apply_settings(job: Job, update: InstrumentUpdate, pulled: Pulled) -> None:
    """Those that are no part of a specification. Some of them still call for a replay."""
    old, traits = update.instrument, _traits(job, pulled)
    update.change(**traits | ({"entry": old.entry} if pulled.is_stand_in else {}))
    new, specification = update.instrument, old.specification
    if not old.monitored:
        specification = replace(specification.to_replay(Cause.DATA), live=False)
    if new.excluded != old.excluded:
        specification = specification.to_replay(Cause.DATA)
    if new.manual != old.manual:
        specification = specification.to_replay(Cause.SETTINGS)
        if new.manual and old.last_date and (model := old.announced.get("var_model")):
            keep = Decision(old.last_date, "keep", model, "switching became manual")
            update.change(decisions=(*old.decisions, keep))
    update.advance(specification)


def put_in_force(update: InstrumentUpdate, settings: Watched) -> Watched:
    """Gives the settings to work with. A model that a person chose is still computed if the config drops it."""
    instrument, method = update.instrument, settings.method
    if (held := holds_of(instrument, method).now) and held not in method.var_models:
        compare = tuple(sorted({*settings.var.compare, held}, reverse=True))
        settings = settings.model_copy(update={"var": settings.var.model_copy(update={"compare": compare})})
    fingerprint, stored = specify(settings.method, instrument.origin.series if instrument.origin else "")
    if fingerprint != instrument.specification.fingerprint:
        instruments.put_in_force(update.session, instrument, fingerprint, stored, update.now)
        update.instrument = instruments.find(update.session, instrument.name)
    return settings
