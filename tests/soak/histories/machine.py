"""The things that can happen. Each step is followed by a cycle, a backfill, a kill or nothing."""

import functools
import sys
from contextlib import contextmanager, suppress
from datetime import timedelta
from inspect import Parameter, Signature

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from monitor.errors import InputError, NotFoundError
from monitor.records import Silence
from monitor.service.cycle.run import run_once
from tests.desk import without
from tests.soak.histories.expected import Answers
from tests.soak.histories.world import DAYS, SETTINGS, Feed, World


def one_of(*values):
    return st.sampled_from(values)


WHICH = st.integers(0, 5)
BACK = one_of(1, 1, 1, 2, 3, 5, 9, 14, 120)
"""Days from the end."""
CHANNEL = one_of("first", "first", "second")
KILLS = st.one_of(
    st.tuples(st.just("statement"), st.integers(10, 120)),
    st.tuples(st.just("commit"), st.integers(3, 12)),
    st.tuples(st.just("send"), st.integers(1, 2)),
)
THEN = one_of(*["cycle"] * 4, *["wait"] * 4, "kill", "kill", "backfill").flatmap(
    lambda then: KILLS if then == "kill" else st.just(then)
)


def step(**strategies):
    """A rule that also draws what comes after it."""

    def decorate(change):
        @functools.wraps(change)
        def run(self, then, **arguments):
            change(self, **arguments)
            if then in ("cycle", "backfill"):
                self.rig.cycle(notify=then == "cycle")
            elif then != "wait":
                self.rig.kill(*then)

        keywords = (Parameter(name, Parameter.KEYWORD_ONLY) for name in (*strategies, "then"))
        run.__signature__ = Signature([Parameter("self", Parameter.POSITIONAL_OR_KEYWORD), *keywords])
        return rule(then=THEN, **strategies)(run)

    return decorate


class History(RuleBasedStateMachine):
    def __init__(self, new_rig):
        super().__init__()
        self.new_rig, self.rig = new_rig, None

    @initialize(
        seed=st.integers(0, 999),
        size=one_of(1, 1, 1, 2, 3),
        manual=st.booleans(),
        low_from=one_of(400, 150, 228, 236),
        choices=st.fixed_dictionaries({key: one_of(own[0], *own) for key, own in SETTINGS.items()}),
    )
    def start(self, seed, size, manual, low_from, choices):
        """From the day ``low_from`` on, the firm's VaR is far too low for a while."""
        feeds = [Feed("A", seed), Feed("B", seed + 1000, is_listed=size > 1)]
        feeds[0].house.odd, feeds[1].house.is_listed = (
            dict.fromkeys(range(low_from, low_from + 14), 0.01),
            False,
        )
        self.world = World(feeds, dict(choices), manual, 0.5 if size > 2 else None)
        self.rig = self.new_rig(self.world)
        self.rig.cycle()
        self.rig.save()

    def feed(self, which):
        return self.world.listed[which % len(self.world.listed)]

    def name(self, which):
        return self.world.names[which % len(self.world.names)]

    # The data

    @step(count=st.integers(1, 6), move=one_of(1, 1, 1, 0.9, 1.08))
    def new_days(self, count, move):
        for feed in self.world.feeds:
            feed.end += count
        feed = self.feed(0)
        feed.tapes[feed.series][feed.end - 1 :] *= move

    @step(which=WHICH, back=BACK, factor=one_of(1.25, 0.9, 0.96, 1.01), is_new=st.booleans())
    def bad_tick(self, which, back, factor, is_new):
        feed = self.feed(which)
        feed.end += is_new
        feed.ticks[feed.end - back] = factor

    @step(which=WHICH, back=BACK)
    def correct(self, which, back):
        """The last bad tick, or with none, a price that looked right."""
        feed = self.feed(which)
        if feed.ticks:
            feed.ticks.popitem()
        else:
            feed.tapes[feed.series][feed.end - back] *= 0.98

    @step(which=WHICH, count=st.integers(1, 3))
    def withdraw_last_days(self, which, count):
        feed = self.feed(which)
        feed.end = max(feed.end - count, 234)

    @step(which=WHICH, back=BACK)
    def withdraw_a_day_or_bring_it_late(self, which, back):
        feed = self.feed(which)
        feed.missing = set() if feed.missing else {feed.end - back}

    @step(which=WHICH, count=st.integers(1, 6))
    def older_history(self, which, count):
        feed = self.feed(which)
        feed.start = max(feed.start - count, 0)

    @step(which=WHICH, factor=one_of(0.25, 2.0))
    def split(self, which, factor):
        """The factors are exact in binary, so that a new database is given the very same returns."""
        feed = self.feed(which)
        if feed.changes == "log":
            feed.tapes[feed.series] *= factor

    @step(which=WHICH, back=BACK, drop=one_of("value", "return", None))
    def exclude(self, which, back, drop):
        self.rig.recover()
        feed = self.feed(which)
        if drop:
            feed.excluded.setdefault(DAYS[feed.end - back], drop)
        else:
            feed.excluded.clear()

    # The firm's own VaR

    @step(which=WHICH, count=one_of(1, 4, 12), var=one_of(0.01, 0.01, None, 2.5), ahead=one_of(0, 0, 6))
    def restate_the_var(self, which, count, var, ahead):
        feed = self.feed(which)
        feed.house.odd |= dict.fromkeys(range(feed.end - count, feed.end + ahead), var)

    @step(which=WHICH, change=one_of("dated", "count_missing", "level", "sign", "add or remove"))
    def change_the_reported_var(self, which, change):
        house = self.feed(which).house
        choices = {"dated": ("covered", "computed"), "count_missing": (False, True), "level": (0.99, 0.9985)}
        if pair := choices.get(change):
            house.terms[change] = pair[house.terms[change] == pair[0]]
        house.sign *= -1 if change == "sign" else 1
        house.is_listed ^= change == "add or remove"
        self.rig.forget_what_was_served()

    # The sources

    @step(which=WHICH, how=one_of("move", "file", "column", "changes"))
    def change_source(self, which, how):
        self.rig.recover()
        feed = self.feed(which)
        if how in ("file", "column"):
            feed.series ^= True
            self.rig.forget_what_was_firing()
        feed.place ^= how in ("move", "file")
        if how == "column":
            feed.column = "Last" if feed.column == "Close" else "Close"
        if how == "changes":
            feed.changes = "absolute" if feed.changes == "log" else "log"

    @step(which=WHICH)
    def fail_or_mend(self, which):
        self.rig.recover()
        self.feed(which).is_failing ^= True

    @step(which=WHICH, after=one_of("accept", "put back", None))
    def swap_the_file(self, which, after):
        self.rig.recover()
        feed = self.feed(which)
        feed.series ^= 1
        if after:
            self.rig.cycle()
            feed.series ^= after == "put back"
        if after == "accept" and self.rig.expected[feed.name].trouble == "held":
            self.rig.actions.accept(feed.name)
            self.rig.expected[feed.name].is_accepted = True

    # The config

    @step(change=one_of(*SETTINGS), by=st.integers(1, 2))
    def change_a_setting(self, change, by):
        values, settings = SETTINGS[change], self.world.settings
        others = [own for own in values if own != settings[change]]
        settings[change] = others[by % len(others)]
        self.rig.forget_what_was_served()

    @step(which=WHICH, position=one_of(1e6, 5e7, -1e6, None))
    def change_position(self, which, position):
        feed = self.feed(which)
        if ((feed.position or 0) < 0) != ((position or 0) < 0):
            self.rig.forget_what_was_served()
        feed.position = position

    @step()
    def change_switching(self):
        self.rig.cycle()
        self.world.manual ^= True
        self.rig.forget_what_was_served()

    @step(which=WHICH)
    def rename(self, which):
        self.rig.recover()
        feed = self.feed(which)
        feed.name = feed.name[0] if feed.name[1:] else f"{feed.name}2"

    @step(which=WHICH)
    def add_or_remove(self, which):
        self.rig.recover()
        feed = self.world.feeds[which % 2]
        feed.is_listed = not feed.is_listed or len(self.world.listed) == 1

    @step(weight=one_of(0.5, 0.8, None))
    def change_portfolio(self, weight):
        self.rig.recover()
        self.world.weight = weight
        self.rig.forget_what_was_served()

    # The channels

    @step(channel=CHANNEL, how=one_of("new receiver", "add or remove"))
    def change_channel(self, channel, how):
        if how == "new receiver" or channel not in self.rig.receivers:
            self.rig.connect(channel)
        else:
            self.rig.receivers[channel].is_listed ^= True

    @step(
        channel=CHANNEL,
        routing=one_of(
            {},
            {"tags": ["A"]},
            {"rules": ["jarque_bera"]},
            {"rules": ["data"]},
            {"severity": "warning"},
            {"severity": "critical"},
        ),
    )
    def reroute(self, channel, routing):
        if receiver := self.rig.receivers.get(channel):
            receiver.routing = routing

    @step(channel=CHANNEL, gives_up=st.booleans())
    def receiver_goes_down_or_comes_back(self, channel, gives_up):
        if receiver := self.rig.receivers.get(channel):
            for _ in range(3 * (receiver.is_down and gives_up)):
                self.rig.now += timedelta(hours=1)
                job = self.rig.job()
                job.sender.deliver_all(job.config.channels)
            receiver.is_down ^= True

    @step()
    def sync(self):
        self.rig.actions.sync(None)

    # What people do

    @contextmanager
    def deciding(self, name):
        """A refusal changes nothing. A decision applies to the latest forecast, so that may be served anew."""
        with suppress(InputError, NotFoundError):
            expected = self.rig.expected[name]
            yield expected
            row = Answers(self.rig.database).status[name]
            expected.is_decided, expected.active = True, row["var_model"]
            for served in expected.served.values():
                for day in [day for day in served if day >= row["as_of"]]:
                    del served[day]

    @step(which=WHICH, model=one_of("fhs", "normal", "laplace", "ensemble"))
    def pin(self, which, model):
        with self.deciding(name := self.name(which)) as expected:
            self.rig.actions.pin(name, model)
            expected.pinned = expected.chosen = model

    @step()
    def unpin(self):
        self.rig.recover()
        for name in [name for name in self.world.names if self.rig.expected[name].pinned][:1]:
            with self.deciding(name) as expected:
                self.rig.actions.unpin(name)
                expected.pinned = None

    @step()
    def approve(self):
        self.rig.recover()
        for name, row in Answers(self.rig.database).status.items():
            if row["proposed"]:
                with self.deciding(name) as expected:
                    self.rig.actions.approve(name, row["proposed"])
                    expected.chosen, expected.proposed = row["proposed"], None

    @step()
    def acknowledge(self):
        for name, alerts in Answers(self.rig.database).alerts.items():
            for alert in alerts[-1:]:
                self.rig.actions.acknowledge(alert["id"])
                self.rig.expected[name].acknowledged.add(alert["id"])

    @step(rule=one_of(None, "jarque_bera"))
    def silence_or_let_it_end(self, rule):
        rig = self.rig
        if any(own.until > rig.now for own in rig.silences):
            rig.now += timedelta(days=31)
        else:
            rig.actions.silence(None, rule, "30d")
            rig.silences.append(Silence(None, rule, rig.now + timedelta(days=30)))

    @step(which=WHICH)
    def rebuild(self, which):
        self.rig.recover()
        with suppress(InputError, NotFoundError):
            self.rig.actions.rebuild(name := self.name(which))
            self.rig.expected[name].is_accepted = True

    @step(which=WHICH)
    def forget(self, which):
        with suppress(NotFoundError):
            self.rig.actions.forget(name := self.name(which))
            self.rig.expected.pop(name, None)

    @step()
    def back_up(self):
        self.rig.recover()
        self.rig.save()

    @step()
    def restore(self):
        self.rig.restore()

    # What must change nothing

    @contextmanager
    def changing_nothing(self, *parts):
        """No receiver hears anything, and every alert keeps its id and its acknowledgement."""

        def state():
            answers = Answers(self.rig.database)
            alerts = [without(own, "details") for rows in answers.alerts.values() for own in rows]
            return [
                *self.rig.heard,
                *alerts,
                *(own for part in parts for own in getattr(answers, part).items()),
            ]

        self.rig.cycle()
        before = state()
        yield
        after = state()
        changed = [own for own in (*before, *after) if own not in before or own not in after]
        assert not changed, f"these came or went: {changed}"

    @rule()
    def add_or_drop_a_level(self):
        with self.changing_nothing():
            self.world.extra_levels = [] if self.world.extra_levels else [0.95]
            self.rig.forget_what_was_served()
            self.rig.cycle()

    @rule(which=WHICH)
    def rounding_noise(self, which):
        feed = self.feed(which)
        with self.changing_nothing("status", "history"):
            feed.noise = 1e-7 * (feed.changes == "log")
            self.rig.cycle()
            feed.noise = 0.0

    @rule(day=st.integers(200, 228))
    def run_as_of_an_earlier_day(self, day):
        with self.changing_nothing("status", "history"):
            run_once(self.rig.job(as_of=DAYS[day]))

    def teardown(self):
        """Whatever happened, one cycle with every receiver up puts it right."""
        if self.rig and not sys.exception():
            for receiver in self.rig.receivers.values():
                receiver.is_down = False
            self.rig.cycle(is_last=True)
            self.rig.tally["histories"] += 1
