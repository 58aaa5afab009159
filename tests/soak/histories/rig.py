"""A monitor in its world. It runs cycles, keeps track of what should be so, and checks each cycle."""

import copy
from collections import defaultdict
from datetime import UTC, datetime, timedelta

from monitor.config.load import load_config
from monitor.records import Actor
from monitor.service.actions.operator import Actions
from monitor.service.cycle.job import Job
from monitor.service.cycle.run import run_cycle, run_once
from monitor.service.queries import listings
from tests.desk import without
from tests.soak.histories import checks
from tests.soak.histories.expected import Answers, Expected
from tests.soak.histories.receiver import Receiver
from tests.soak.histories.world import PORTFOLIO


class Rig:
    def __init__(self, world, storage, oracle, server, tally):
        storage.empty()
        self.world, self.storage, self.oracle, self.server, self.tally = world, storage, oracle, server, tally
        self.database, self.now = storage.database, datetime(2017, 1, 2, tzinfo=UTC)
        self.expected, self.silences, self.backup = defaultdict(Expected), [], None
        self.receivers, self.answers = {}, None
        self.was_killed, self.lines_checked = False, 0
        server.requests.clear()
        server.answer = self._answer
        self.connect("first")

    def connect(self, channel):
        """Point the channel, new or not, at a receiver that has heard nothing."""
        self.tally["receivers"] += 1
        self.receivers[channel] = Receiver(f"{self.server.url}/{channel}/{self.tally['receivers']}")

    def _answer(self, request):
        self.storage.count("send")
        return self.receivers[request.path.split("/")[1]].answer(request)

    def write(self):
        """Put the world on disk, and give the config."""
        world, folder = self.world, self.storage.folder
        for feed in world.listed:
            feed.write(folder)
        channels = [
            {"name": name, "type": "webhook", "url": own.url, "give_up_after": "1h", **own.routing}
            for name, own in self.receivers.items()
            if own.is_listed
        ]
        lists = {"instruments": [feed.entry for feed in world.listed], "portfolios": world.portfolios}
        (folder / "monitor.toml").write_text(world.config(self.storage.url, channels=channels, **lists))
        return load_config(folder / "monitor.toml")

    def job(self, **options):
        self.now += timedelta(minutes=1)
        return Job(self.write(), self.database, lambda: self.now, workers=1, **options)

    @property
    def actions(self):
        return Actions(self.write(), self.database, Actor("ann", self.now, "a reason"))

    def cycle(self, notify=True, is_last=False):
        job = self.job(notify=notify)
        run_once(job)
        self.tally["cycles"] += 1
        self.was_killed = self.was_killed and not notify
        for feed in self.world.listed:
            self.expected[feed.name].pull(feed)
        self.answers = Answers(self.database)
        self._check(job.config, notify, is_last)

    def kill(self, point, count):
        """The channels are served in turn, so that the same history dies at the same place."""
        job, self.was_killed, is_whole = self.job(), True, False
        with self.storage.killing(point, count):
            run_cycle(job)
            for channel in job.config.channels:
                job.sender.deliver_all((channel,))
            is_whole = True
        self.tally["kills"] += not is_whole

    def recover(self):
        """For a step whose right outcome depends on how far a killed cycle got."""
        if self.was_killed:
            self.cycle()

    def save(self):
        self.storage.save("backup")
        self.backup = copy.deepcopy((self.expected, self.silences, self.lines_checked))

    def restore(self):
        self.storage.restore("backup")
        self.expected, self.silences, self.lines_checked = copy.deepcopy(self.backup)

    def forget_what_was_served(self):
        """Under other settings, the record is a replay."""
        for served in self._served():
            served.clear()

    def forget_what_was_firing(self):
        """A series that comes back has its alerts replayed, and that may switch its latest forecast."""
        for served in self._served():
            for days in served.values():
                days.pop(max(days, default=None), None)
                days.update({day: without(answer, "firing") for day, answer in days.items()})

    def _served(self):
        return [
            own.served for own in (*self.expected.values(), *(self.backup[0].values() if self.backup else ()))
        ]

    @property
    def heard(self):
        return [event for own in self.receivers.values() for event in own.events.values()]

    def _check(self, config, notify, is_last):
        world, ours = self.world, self.answers
        members = [self.expected[feed.name] for feed in world.listed]
        # A portfolio that cannot be built keeps its last returns, which a new database would not have.
        is_built = not any(own.trouble for own in members)
        is_built = is_built and len({own.content.is_absolute for own in members}) == 1
        new = self.oracle.answers(world, self.expected, world.portfolios if is_built else [])
        trail = listings.list_actions(self.database)[::-1]
        lapses = {own["instrument"] for own in trail[self.lines_checked :] if own["action"] == "lapse"}
        positions = {feed.name: feed.position for feed in world.listed}
        for name in world.names:
            expected, position = self.expected[name], positions.get(name)
            expected.set_switching(world.manual)
            checks.observations_are_the_sources(name, ours, expected, notify)
            if expected.content or (name == PORTFOLIO and is_built):
                checks.the_present_is_derived(name, ours, new, expected, notify)
            if ours.history[name]:
                checks.figures_agree(name, ours, config, position)
                checks.what_was_published_stays(name, ours, config, expected, is_last)
                checks.decisions_hold(name, ours, expected, world, lapses)
                checks.attention_is_for_what_needs_a_person(name, ours)
                if is_last:
                    checks.the_register_is_the_backtests(name, ours)
                self.tally.update(
                    f"cycles with {own['rule']}{' on a reported VaR' * (own['model'] == checks.HOUSE)} firing"
                    for own in ours.alerts[name]
                    if not own["resolved_on"]
                )
                checks.exceptions_are_counted(name, ours, world, -1 if (position or 0) < 0 else 1)
            expected.active, expected.proposed = (ours.status[name][key] for key in ("var_model", "proposed"))
            expected.is_monitored = True
        checks.metrics_agree(ours, config)
        if notify:
            self._check_retirements(lapses)
            self.lines_checked = len(trail)
            silences = [own for own in self.silences if own.until > self.now]
            for receiver in self.receivers.values():
                if receiver.is_listed and not receiver.is_down:
                    checks.the_receiver_knows_the_truth(receiver, ours, silences)

    def _check_retirements(self, lapses):
        assert sorted(self.answers.status) == sorted(self.world.names)
        for name, expected in self.expected.items():
            if expected.is_monitored and name not in self.world.names:
                if expected.pinned or expected.proposed:
                    assert name in lapses, f"{name} left with a pin or a proposal, and no line in the trail"
                    sent = listings.list_deliveries(self.database, (), None, None)
                    ended = {own["instrument"] for own in sent if own["type"] == "model.lapsed"}
                    assert name in ended or not expected.pinned, f"the pin of {name} ended with no event"
                expected.is_monitored, expected.proposed = False, None
