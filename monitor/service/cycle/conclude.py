"""The end of step 4: what is recorded once an instrument has all its results, or has left the config."""

from dataclasses import replace

from monitor.service.cycle import data_rule
from monitor.service.cycle.batch import Batch
from monitor.service.cycle.job import Job, Outcome
from monitor.service.cycle.replay import replay
from monitor.service.cycle.reported.judge import judge_reported
from monitor.service.cycle.test import Correction
from monitor.service.notify.audience import Audience
from monitor.service.notify.reconcile import close_all, reconcile
from monitor.service.notify.retirement import retire
from monitor.service.notify.standing import Standing
from monitor.service.notify.switching import log_changes, log_lapse
from monitor.service.notify.update import InstrumentUpdate
from monitor.store import alerts, heard, instruments, outbox, results
from monitor.store.database import Session


def conclude(batch: Batch, session: Session) -> None:
    """Finish the silent replays, step the data rule, and tell each channel what it lacks."""
    job = batch.job
    updates = batch.updates(session, batch.settings)
    for name, update in updates.items():
        if update.instrument.specification.pending and name not in batch.unfinished:
            with batch.isolated(name), update.savepoint():
                replay(update, batch.settings[name], Correction(), finish=True)
        if update.instrument.reported:
            with batch.isolated(name, stops=False), update.savepoint():
                judge_reported(update, batch.settings[name].method, job.notify)
    standing = Standing(session, [update.instrument for update in updates.values()])
    latest = results.latest_statuses(session, standing.instruments)
    for name, update in updates.items():
        method, result, specification = (
            batch.settings[name].method,
            latest.get(update.instrument.specification.id),
            update.instrument.specification,
        )
        if name not in batch.unfinished:
            if result:
                log_changes(update, method, standing)
            else:
                log_lapse(update)
            if job.notify:
                reconcile(update, method, standing=standing)
                if specification.live != (result is not None):
                    update.advance(replace(specification, live=result is not None))
        data_rule.watch_data(batch, update, result)


def retire_the_rest(job: Job, outcome: Outcome) -> None:
    """An instrument that has left this config leaves `status`, and its record stays. So does a channel's."""
    if not job.notify or job.only is not None:
        return
    with job.database.writing() as session:
        outbox.abandon_others(session, [channel.name for channel in job.config.channels], job.owner)
        gone = {
            name
            for name, last_date in instruments.last_dates(session, job.owner).items()
            if name not in outcome.names and not job.is_before(last_date)
        }
        gone |= alerts.left_firing(session)
        names = gone | heard.of_the_unmonitored(session, job.owner)
        audience, stored = Audience(session, job.config, job.clock(), names), instruments.load(session, names)
        for name in sorted(names):
            if name in gone:
                retire(InstrumentUpdate(audience, stored[name]), job.today)
            else:
                close_all(audience, name, stored[name].tags if name in stored else (), job.today)
