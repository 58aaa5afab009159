"""A monitor in its world. It runs cycles, keeps track of what should be so, and checks what it is told."""

import copy
import re
from collections import defaultdict
from datetime import UTC, date, datetime, time, timedelta

import pandas as pd

from monitor.records import Actor
from monitor.service.actions.operator import Actions
from monitor.service.cycle.job import Job
from monitor.service.cycle.run import run_cycle, run_once
from monitor.service.queries import listings
from monitor.store.inputs import observations
from monitor.store.record import publications
from monitor.store.record.exceptions import ExceptionFilter
from monitor.store.record.results import ResultFilter
from tests.soak.histories import checks, official, record
from tests.soak.histories.expected import Answers, Expected, fund_pnl, portfolio_returns
from tests.soak.histories.ledger import Ledger
from tests.soak.histories.receiver import Program
from tests.soak.histories.world import DAYS, FUND, PORTFOLIO


class Rig:
    def __init__(self, world, storage, oracle, server, tally):
        storage.empty()
        oracle.forget()
        self.world, self.storage, self.oracle, self.server, self.tally = world, storage, oracle, server, tally
        self.database, self.now = storage.database, datetime.min.replace(tzinfo=UTC)
        self.expected, self.silences, self.backup = defaultdict(Expected), [], None
        self.receivers = {}
        self.ledger = Ledger(f"{server.url.removeprefix('http://')}/ledger/", tally)
        self.was_killed = False
        self.lines_checked = 0
        """How much of the trail was there after the last cycle that notified."""
        self.lines_applied = 0
        """And after the last whole cycle of any kind."""
        self._answers, self._settled = None, None
        self._record_checked, self._changes_checked = None, None
        server.requests.clear()
        server.answer = self._answer

    def connect(self, channel, kind):
        """Point the channel, new or not, at a receiver that has heard nothing."""
        self.tally["receivers"] += 1
        address = self.server.url.removeprefix("http://")
        self.receivers[channel] = kind(f"{address}/{channel}/{self.tally['receivers']}")

    def _answer(self, request):
        self.storage.count("send")
        return self.receivers.get(request.path.split("/")[1], self.ledger).answer(request)

    def config(self):
        """Write the world's config, and set the clock by its day."""
        world = self.world
        self.now = max(self.now, datetime.combine(DAYS[world.today - 1] + timedelta(days=1), time(), UTC))
        channels = [
            {"name": name, **receiver.keys, "give_up_after": "1h", **receiver.routing}
            for name, receiver in self.receivers.items()
            if receiver.is_listed
        ]
        channels.append({"name": "ledger", **self.ledger.keys})
        lists = {"channels": channels, "instruments": world.instruments, "portfolios": world.portfolios}
        return self.storage.write({"monitor.toml": world.config(self.storage.url, **lists)})

    def job(self, **options):
        config = self.config()
        self.storage.write(self.world.files)
        self.now += timedelta(minutes=1)
        return Job(config, self.database, lambda: self.now, workers=1, **options)

    @property
    def actions(self):
        return Actions(self.config(), self.database, Actor("ann", self.now, f"the reason of {self.now:%X}"))

    def answers(self):
        """Those already given are used again, until the database, the config or the time changes."""
        config = self.config()
        moment = self.storage.changes, config.file.digest, self.now
        if not self._answers or self._answers[0] != moment:
            self._answers = moment, Answers(self.database, config, self.now)
        return self._answers[1]

    def stored(self, name):
        return self.answers().instruments[name]

    def stored_returns(self, name):
        with self.database.reading() as session:
            stored = observations.between(session, self.stored(name).id)
        return pd.Series(stored.returns, stored.dates.tolist())

    @property
    def heard(self):
        """But for the morning message, which the clock alone can bring."""
        messages = [message for receiver in self.receivers.values() for message in receiver.messages]
        return messages + [event for event in self.ledger.events.values() if event["type"] != "morning"]

    @property
    def active_silences(self):
        return [silence for silence in self.silences if silence.until > self.now]

    # Cycles

    def cycle(self, notify=True):
        run_once(self.job(notify=notify))
        self.check_the_cycle(notify)
        made_now = [
            event
            for receiver in self.receivers.values()
            for event in (receiver.messages if isinstance(receiver, Program) else ())
            if datetime.fromisoformat(event["timestamp"]) == self.now
        ]
        checks.events_carry_the_verdict(self.answers(), made_now)
        self._settled = self._circumstances() if notify else None

    def settle(self):
        """Run a cycle, unless nothing has happened since the last."""
        if self._settled != self._circumstances():
            self.cycle()

    def _circumstances(self):
        return self.answers(), self.world.files, [receiver.is_down for receiver in self.receivers.values()]

    def deliver(self, job):
        """The channels are served in turn, so that the same history is interrupted at the same place."""
        for channel in job.config.channels:
            job.sender.deliver_all((channel,))

    def kill(self, point, count):
        job, is_whole, sources = self.job(), False, self._stored_sources()
        with self.storage.killing(point, count):
            run_cycle(job)
            self.deliver(job)
            is_whole = True
        if is_whole:
            self.tally[f"kills that missed a {point}"] += 1
            self.check_the_cycle(notify=True)
        else:
            self.tally[f"kills before a {point}"] += 1
            self.was_killed = True
            for feed in (
                self.world.listed
            ):  # whether a new source continues the old is decided when it is first stored
                if feed.name in sources and sources[feed.name] != self._stored_sources()[feed.name]:
                    self.expected[feed.name].pull(feed)
            self.check_the_record(may_publish=True)

    def _stored_sources(self):
        stored = self.answers().instruments.values()
        return {instrument.name: instrument.origin.key for instrument in stored if instrument.origin}

    def interrupted_cycle(self, point, count, interrupt):
        """The monitor's handlers would swallow what ``interrupt`` raises, so that is kept for afterwards."""
        job, failures = self.job(), []

        def guarded():
            try:
                interrupt()
            except BaseException as failure:
                failures.append(failure)

        with self.storage.interrupting(point, count, guarded):
            run_cycle(job)
            self.deliver(job)
        for failure in failures:
            raise failure
        return job

    def recover(self):
        """For a step whose right outcome depends on how far a killed cycle got."""
        if self.was_killed:
            self.cycle()

    def save(self):
        self.storage.save("backup")
        self.backup = copy.deepcopy((self.expected, self.silences, self.lines_checked, self.lines_applied))

    def restore(self):
        self.storage.restore("backup")
        self.ledger.lose_track()
        for receiver in self.receivers.values():
            receiver.knows_of_a_restore = True
        self.expected, self.silences, self.lines_checked, self.lines_applied = copy.deepcopy(self.backup)

    # The record

    def _terms(self, stored):
        """What a cycle now publishes under. Which series the observations are of is the monitor's to say."""
        settings = self.world.settings_of(stored.name)
        side = -1 if (settings["position"] or 0) < 0 else 1
        losses = record.Losses(stored.origin.series if stored.origin else "", settings["weights"], side)
        return record.Terms(losses, settings["var.levels"][0], settings["var.horizons"])

    def check_the_record(self, may_publish=False, action=None):
        """``action`` is what a person has just done, and to which instrument. Gives what /var said, by name.

        Instruments that have left the config are checked too.
        """
        ours, said = self.answers(), defaultdict(list)
        if ours is self._record_checked and not action:
            return said
        has_changed = self._changes_checked != self.storage.changes
        self._record_checked, self._changes_checked = ours, self.storage.changes
        new_days, acted_on = {}, None
        if has_changed:
            new_days, acted_on = self._check_the_lists(may_publish, action)
        for name, expected in self.expected.items():
            for day in record.days_to_ask(expected.record, new_days.get(name, []), may_publish):
                deed = action[0] if (name, day) == acted_on else None
                said[name].append(record.var_answers_as_it_did(name, expected.record, day, ours, deed))
        return said

    def _check_the_lists(self, may_publish, action):
        """Gives the newly published days by name, and the name and day that ``action`` may have changed."""
        stored = self.answers().instruments
        for name in self.expected.keys() - stored.keys():
            kept = self.expected[name].record
            assert kept == record.Record(turn=kept.turn), f"{name} is gone, with all that it published"
        if not stored:
            return {}, None
        served = listings.history(self.database, ResultFilter([*stored], editions="served"))
        register = listings.list_exceptions(self.database, ExceptionFilter([*stored]))
        new_days, acted_on = {}, None
        for name, instrument in stored.items():
            kept, decided_day = self.expected[name].record, None
            if action and action[1] == name and kept.days:
                newest = max(kept.days)
                is_in_force = (
                    instrument.specification.fingerprint == kept.days[newest].listed["specification"]
                )
                if is_in_force and action[0] == "decision":
                    acted_on = name, newest
                    decided_day = newest
            is_run = may_publish and name in self.world.names
            terms = self._terms(instrument) if is_run else None
            rows = [row for row in served if row["instrument"] == name]
            new_days[name] = record.served_days_stay(name, kept, rows, terms, is_run, decided_day)
            kept.terms = terms or kept.terms
            if name in self.answers().status and kept.days:
                record.note_what_is_in_use(kept, self.answers().status[name], kept.terms)
            rows = [row for row in register if row["instrument"] == name]
            record.the_register_loses_nothing(name, kept, rows, terms, is_run)
        return new_days, acted_on

    def check_the_whole_record(self):
        """After the last cycle, with the checks that are too slow for every step."""
        ours = self.answers()
        for name, expected in self.expected.items():
            for day, published in expected.record.days.items():
                if published.answer:
                    record.var_answers_as_it_did(name, expected.record, day, ours)
        for name in self.world.names:
            losses = self._terms(self.stored(name)).losses
            record.the_register_is_the_backtests(name, self.expected[name].record, losses, ours)

    # The present

    def check_the_cycle(self, notify):
        world, ours = self.world, self.answers()
        self.tally["cycles"] += 1
        for feed in world.listed:
            self.expected[feed.name].pull(feed)
        said = self.check_the_record(may_publish=True)
        assert sorted(ours.status) == sorted(world.names) or not notify
        returns = self._returns()
        portfolios = [portfolio for portfolio in world.portfolios if portfolio["name"] in returns]
        new = self.oracle.answers(world, self.expected, portfolios, self.now)
        trail = listings.list_actions(self.database)[::-1]
        lapses = {line["instrument"] for line in trail[self.lines_checked :] if line["action"] == "lapse"}
        for name in world.names:
            expected = self.expected[name]
            expected.set_switching(world.manual)
            checks.trouble_is_told(name, ours, expected.trouble, notify)
            self._check_the_settings(name, trail[self.lines_applied :])
            if name in returns:
                self._check_against_the_data(name, ours, new[name], returns, notify)
            if ours.history[name]:
                self._check_the_results(name, ours, trail[self.lines_checked :], said[name])
            expected.active = ours.status[name]["var_model"]
            expected.proposed = ours.status[name]["proposed"]
            expected.is_monitored = True
        for feed in (feed for feed in world.listed if feed.name in returns):
            self._check_the_official(feed, ours, new[feed.name])
        checks.metrics_agree(ours)
        self.lines_applied = len(trail)
        self._count_what_was_met(ours)
        if not notify:
            self.ledger.lose_track()
        else:
            self.ledger.check(ours, returns)
            self.was_killed = False
            self._check_retirements(lapses)
            self.lines_checked = len(trail)
            for receiver in self.receivers.values():
                if receiver.is_listed and not receiver.is_down:
                    checks.the_receiver_knows_the_truth(receiver, ours, self.active_silences)

    def _returns(self):
        """What should be stored, by name. A portfolio that cannot be built keeps its last returns, and is left out."""
        members = {feed.name: self.expected[feed.name] for feed in self.world.listed}
        returns = {name: member.content.returns for name, member in members.items() if member.content}
        contents = [member.content for member in members.values() if member.content and not member.is_held]
        if (
            self.world.of_weights
            and len(contents) == 2
            and contents[0].is_absolute == contents[1].is_absolute
        ):
            returns[PORTFOLIO] = portfolio_returns(self.world.weights, contents)
        contents = [member.content for member in members.values() if member.content]
        if self.world.of_holdings and len(contents) == 2 and len(stored := self.stored_returns(FUND)):
            returns[FUND] = fund_pnl(self.world.snapshots, contents, stored)
        return returns

    def _check_the_settings(self, name, lines):
        """A new source is applied once it has been read. The specification also follows what people have chosen."""
        expected = self.expected[name]
        applied = self.world.settings_of(name) | {"source": expected.content and expected.content.source}
        specification = self.stored(name).specification.fingerprint
        if before := expected.settings:
            before = before | {"source": before["source"] or applied["source"]}
            may_say_more = self.was_killed or specification != expected.specification
            checks.changed_settings_are_in_the_trail(name, before, applied, lines, may_say_more)
        expected.settings = applied
        expected.specification = specification

    def _check_against_the_data(self, name, ours, new, returns, notify):
        expected, settings = self.expected[name], self.world.settings_of(name)
        problem = ours.status[name]["problem"] or ""
        assert not re.search("unexpected|refused its rows", problem), f"{name}: {problem}"
        checks.observations_are_the_sources(name, self.stored_returns(name), returns[name])
        rests_on = {key: (self.expected[key], returns[key]) for key in self.world.series_of(name)}
        has_accepted = any(its.accepted_jumps for its, _ in rests_on.values())
        is_verdict_alike = notify and not expected.trouble and not has_accepted
        checks.the_present_is_derived(
            name, ours, new, expected, is_verdict_alike, has_accepted and name == FUND
        )
        losses = self._terms(self.stored(name)).losses
        doubted = {row.as_of for row in self._publications(name) if row.doubt}
        record.active_exceptions_follow_the_losses(name, expected.record, losses, returns[name], doubted)
        if ours.history[name] and name != FUND:  # a new database has vouched for the fund's verdict
            causes = checks.the_verdict_is_right(name, ours, rests_on, settings, notify)
            self.tally.update(f"cycles with a VaR that is unusable: {cause}" for cause in causes)

    def _check_the_official(self, feed, ours, new):
        name, late_after = feed.name, self.world.settings["rules.data.late_after"]
        if official.the_count_is_right(name, ours, new, feed.entry, self.expected[name], late_after):
            self.tally["cycles with a regime's count that was worked out again"] += 1
        if state := official.the_limit_is_right(name, ours, feed.entry):
            self.tally[f"cycles with a limit: {state}"] += 1

    def _publications(self, name):
        with self.database.reading() as session:
            key = self.stored(name).id
            return publications.since(session, {key: date.min})[key]

    def _check_the_results(self, name, ours, lines, said):
        expected, settings = self.expected[name], self.world.settings_of(name)
        # New settings may test days before the first that was served, and those are never published.
        days, published = [row["as_of"] for row in ours.history[name]], self._publications(name)
        first = min((row.as_of for row in published), default=date.min)
        unpublished = {day for day in days if day >= first or day == days[-1]} - {
            row.as_of for row in published
        }
        assert not unpublished, f"{name}: {unpublished} have results, and are not published"
        for answer in said:
            record.a_correction_is_owned_up_to(name, answer, expected.record, ours.history[name])
        checks.figures_agree(name, ours, settings["position"])
        checks.first_editions_stay(name, ours, expected)
        checks.decisions_hold(name, ours, expected, self.world, lines)
        checks.attention_is_for_what_needs_a_person(name, ours, settings["rules.data.late_after"] is False)
        checks.exceptions_are_counted(name, ours, self.world, -1 if (settings["position"] or 0) < 0 else 1)

    def _count_what_was_met(self, ours):
        world = self.world
        met = {
            "a panel": world.panel,
            "a series gone from its panel": any(feed.has_vanished for feed in world.listed),
            "a rolling file": any(feed.entry.rolling_days for feed in world.listed),
            "a portfolio": world.of_weights and ours.history[PORTFOLIO],
            "a fund": world.of_holdings and ours.history[FUND],
            "a corrected result of a fund": world.of_holdings
            and any(row["edition"] for row in ours.history[FUND]),
            "a person who knows of an alert": any(
                receiver.alerts and not isinstance(receiver, Program) for receiver in self.receivers.values()
            ),
        }
        for name in world.names:
            for alert in ours.alerts[name]:
                if not alert["resolved_on"]:
                    met[
                        f"{alert['rule']}{' on a reported VaR' * (alert['model'] == checks.HOUSE)} firing"
                    ] = True
            for (_, is_reported), row in self.expected[name].record.exceptions.items():
                if row["withdrawn"]:
                    met[f"a withdrawn exception of {'a reported' if is_reported else 'the active'} VaR"] = (
                        True
                    )
        self.tally.update(f"cycles with {what}" for what, is_met in met.items() if is_met)

    def _check_retirements(self, lapses):
        for name, expected in self.expected.items():
            if expected.is_monitored and name not in self.world.names:
                if expected.pinned or expected.proposed:
                    assert name in lapses, f"{name} left with a pin or a proposal, and no line in the trail"
                    sent = list(listings.each_delivery(self.database, (), None, None))
                    ended = {row["instrument"] for row in sent if row["type"] == "model.lapsed"}
                    assert name in ended or not expected.pinned, f"the pin of {name} ended with no event"
                expected.is_monitored = False
                expected.proposed = None
