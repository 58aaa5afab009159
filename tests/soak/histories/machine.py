"""The things that can happen. Each step is followed by a cycle, a backfill, an interrupted cycle or nothing."""

import copy
from contextlib import contextmanager
from datetime import timedelta
from itertools import product

from monitor.service.cycle.run import run_once
from tests.desk import without
from tests.soak.histories import commands
from tests.soak.histories.receiver import Person, Program
from tests.soak.histories.world import DAYS, SETTINGS, Entry, Feed, World

WHICH = range(6)
BACK = (1, 1, 1, 2, 3, 5, 9, 14, 120)
"""Days from the end."""
EITHER = (False, True)
CHANNEL = ("first", "first", "second")
RECEIVER = (Program, Program, Person)
MODEL = ("fhs", "normal", "laplace", "ensemble")
WEIGHTS = ((0.5, 0.5), (0.8, 0.2), (1.0, -0.5))
VALUES = ((6e5, 4e5), (1e6, -7e5), (9.8e5, 2e4), (-3e5, 0))
LOW_VAR = 0.3  # any lower, and the fall to it would be doubted
SUPERVISION = (None, "house", "house", "active")
LIMITS = (1.5, 2.5, 2.7, 3.5)
"""The VaRs are near 2.4, so a history may start in breach, on the edge, with a warning or within its limit."""
KILLS = (
    [("statement", count) for count in range(15, 60)],
    [("commit", count) for count in (3, 4, 4, 4, 5, 5, 6, 8)],
    [("send", 1)],
)
"""A cycle that sends nothing has 40 to 70 statements and 6 commits, of which the fourth writes the instruments."""
MOMENTS = [("transaction", count) for count in (*range(4, 16), 8, 9, 9, 10, 10, 11)] + [("send", 1)] * 3
"""The instruments are loaded at about the seventh transaction and written at the eleventh; the portfolio follows."""
COMMANDS = (
    [("pin", *arguments) for arguments in product(WHICH, MODEL)],
    [("pin", *arguments) for arguments in product(WHICH, MODEL)],
    *([(verb,)] for verb in ("unpin", "approve", "acknowledge", "explain", "sync")),
    *([(verb, which) for which in WHICH] for verb in ("rebuild", "accept", "forget")),
)
THEN = (*["cycle"] * 3, *["wait"] * 4, "kill", "kill", "command", "command", "backfill")
STEPS = {}
"""The values that each argument may take, by the step's name."""
_SELF_CHECKING = ("add_or_drop_a_level", "rounding_noise", "run_as_of_an_earlier_day")


def step(**choices):
    def register(method):
        STEPS[method.__name__] = choices
        return method

    return register


def plan(random, length, number):
    """The calls of `History` that make up one history, each as a method's name and its arguments.

    Most steps are drawn from a few kinds, so that these meet each other again and again. Four steps and the first
    limit are dealt by the history's ``number``, so that a short run has every kind too.
    """

    def draw(choices):
        return {name: random.choice(values) for name, values in choices.items()}

    names = list(STEPS)
    dealt = [names[(4 * number + place) % len(names)] for place in range(4)]
    favourites = [
        *dealt,
        "new_days",
        "new_days",
        "new_late_or_corrected_snapshot",
        "new_late_or_corrected_actual_pnl",
        *random.sample(names, random.choice((2, 6, 20))),
    ]
    chosen = dealt + random.choices(favourites, k=length - len(dealt))
    random.shuffle(chosen)
    settings = draw({key: (values[0], *values) for key, values in SETTINGS.items()})
    calls = [("start", draw(_START) | {"settings": settings, "limit": LIMITS[number % len(LIMITS)]})]
    for name in chosen:
        calls.append((name, draw(STEPS[name])))
        match "wait" if name in _SELF_CHECKING else random.choice(THEN):
            case "cycle" | "backfill" as kind:
                calls.append(("cycle", {"notify": kind == "cycle"}))
            case "kill":
                calls.append(("kill", {"moment": random.choice(random.choice(KILLS))}))
            case "command":
                command = random.choice(random.choice(COMMANDS))
                calls.append(
                    ("command_during_a_cycle", {"moment": random.choice(MOMENTS), "command": command})
                )
    return [*calls, ("finish", {})]


_START = {
    "seed": range(500),
    "size": (1, 1, 1, 2, 3),
    "is_panel": (False, False, True),
    "rolling_days": (None, None, None, 30, 16),
    "weights": WEIGHTS,
    "has_a_fund": (False, False, True),
    "manual": EITHER,
    "receiver": RECEIVER,
    "supervision": SUPERVISION,
    "low_from": (400, 150, 228, 236),
}


class History:
    def __init__(self, new_rig):
        self.new_rig = new_rig
        self.closed_fund = {day: VALUES[day % 3] for day in (224, 225, 227, 228, 230, 232, 233, 236, 238)}

    def play(self, name, arguments):
        """What was published is checked after every call."""
        getattr(self, name)(**arguments)
        self.rig.check_the_record()
        self.rig.tally[f"call: {name}"] += 1

    def cycle(self, notify):
        self.rig.cycle(notify)

    def kill(self, moment):
        self.rig.kill(*moment)

    def command_during_a_cycle(self, moment, command):
        commands.during_a_cycle(self.rig, moment, *command)

    def start(
        self,
        seed,
        size,
        is_panel,
        rolling_days,
        weights,
        has_a_fund,
        manual,
        receiver,
        supervision,
        low_from,
        settings,
        limit,
    ):
        """From the day ``low_from`` on, the firm's VaR is far too low for a while."""
        first = Feed(
            "A",
            seed,
            Entry("A", ["A"], supervision=supervision, limit=limit),
            odd_var=dict.fromkeys(range(low_from, low_from + 14), LOW_VAR),
        )
        second = Feed("B", seed + 1000, Entry("B", ["B"], has_house=False), is_listed=size > 1)
        self.world = World([first, second], dict(settings), manual, weights if size > 2 else None)
        if has_a_fund:
            self.open_or_close_the_fund()
        if is_panel:
            self.join_or_part_the_files()
        self.rig = self.new_rig(self.world)
        self.rig.connect("first", receiver)
        self.rig.cycle()
        self.rig.save()
        first.entry.rolling_days = rolling_days

    def feed(self, which):
        return self.world.listed[which % len(self.world.listed)]

    def entry(self, which):
        return self.feed(which).entry

    def let_days_pass(self, count):
        """A day that leaves a rolling file stays as the last cycle saw it, so that must not be a killed one."""
        if any(feed.entry.rolling_days for feed in self.world.listed):
            self.rig.recover()
        self.world.today += count

    def join_or_part_the_files(self):
        """Both feeds take the settings of the first."""
        entry = self.world.feeds[0].entry
        entry.is_panel ^= True
        entry.stem = "book" if entry.is_panel else "A"
        self.world.feeds[1].entry = other = entry if entry.is_panel else copy.deepcopy(entry)
        other.stem = "book" if entry.is_panel else "B"

    # The data

    @step(count=range(1, 7), move=(1, 1, 1, 0.9, 1.08), hits=(1, 1, 2))
    def new_days(self, count, move, hits):
        """A feed that was behind catches up. On the last day, the first ``hits`` feeds make the move."""
        self.let_days_pass(count)
        for feed in self.world.feeds:
            feed.end = self.world.today
        for feed in self.world.listed[:hits]:
            feed.tapes[feed.series][feed.end - 1 :] *= move

    @step(which=WHICH, count=(1, 2, 4, 5), how=("all stop", "one stops", "one repeats"))
    def days_without_news(self, which, count, how):
        self.let_days_pass(count)
        stuck = self.feed(which)
        if how == "one repeats":
            tape = stuck.tapes[stuck.series]
            tape[self.world.today :] *= tape[stuck.end - 1] / tape[self.world.today - 1]
            tape[stuck.end : self.world.today] = tape[stuck.end - 1]
        for feed in self.world.feeds:
            if how == "one repeats" or (how == "one stops" and feed is not stuck):
                feed.end = self.world.today

    @step(which=WHICH, back=BACK, factor=(1.25, 0.9, 0.96, 1.01, 2.0, 100.0), is_new=EITHER)
    def bad_tick(self, which, back, factor, is_new):
        feed = self.feed(which)
        if is_new:
            self.let_days_pass(feed.end == self.world.today)
            feed.end += 1
        feed.ticks[feed.end - back] = factor

    @step(which=WHICH, back=BACK)
    def correct(self, which, back):
        """The last bad tick, or with none, a price that looked right."""
        feed = self.feed(which)
        if feed.ticks:
            feed.ticks.popitem()
        else:
            feed.tapes[feed.series][feed.end - back] *= 0.98

    @step(which=WHICH, count=range(1, 4))
    def withdraw_last_days(self, which, count):
        feed = self.feed(which)
        feed.end = max(feed.end - count, 234)

    @step(which=WHICH, back=BACK)
    def withdraw_a_day_or_bring_it_late(self, which, back):
        feed = self.feed(which)
        feed.missing = set() if feed.missing else {feed.end - back}

    @step(which=WHICH, count=range(1, 7))
    def older_history(self, which, count):
        feed = self.feed(which)
        feed.start = max(feed.start - count, 0)

    @step(which=WHICH, factor=(0.25, 2.0))
    def split(self, which, factor):
        """The factors are exact in binary, so that a new database is given the very same returns."""
        feed = self.feed(which)
        if feed.entry.changes == "log":
            feed.scales[feed.series] *= factor

    @step(which=WHICH, back=BACK, drop=("value", "return", None))
    def exclude(self, which, back, drop):
        self.rig.recover()
        feed = self.feed(which)
        if drop:
            feed.entry.excluded.setdefault(DAYS[feed.end - back], drop)
        else:
            feed.entry.excluded.clear()

    # The firm's own VaR

    @step(which=WHICH, count=(1, 4, 12), var=(LOW_VAR, LOW_VAR, None, 2.5, 2.9), ahead=(0, 0, 6))
    def restate_the_var(self, which, count, var, ahead):
        feed = self.feed(which)
        feed.odd_var |= dict.fromkeys(range(feed.end - count, feed.end + ahead), var)

    @step(which=WHICH, change=("dated", "count_missing", "level", "sign", "add or remove"))
    def change_the_reported_var(self, which, change):
        self.world.mend_the_panel()
        entry = self.entry(which)
        choices = {"dated": ("covered", "computed"), "count_missing": (False, True), "level": (0.99, 0.9985)}
        if pair := choices.get(change):
            entry.house_terms[change] = pair[entry.house_terms[change] == pair[0]]
        entry.house_sign *= -1 if change == "sign" else 1
        entry.has_house ^= change == "add or remove"

    @step(which=WHICH, back=BACK, pnl=(-3.0, -3.0, -0.1, None), is_new=EITHER)
    def new_late_or_corrected_actual_pnl(self, which, back, pnl, is_new):
        if is_new:
            self.new_days(1, 1, 1)
        feed = self.feed(which)
        feed.odd_actual[feed.end - back] = pnl

    @step(which=WHICH, supervision=SUPERVISION, regime=("basel", "basel", "ucits"))
    def change_the_supervision(self, which, supervision, regime):
        self.rig.recover()
        self.world.mend_the_panel()
        entry = self.entry(which)
        entry.supervision, entry.regime = supervision, regime

    @step(which=WHICH, limit=LIMITS)
    def change_the_limit(self, which, limit):
        self.entry(which).limit = limit

    # The sources

    @step(which=WHICH, how=("move", "file", "column", "changes"))
    def change_source(self, which, how):
        """A panel's second place holds a long file, where its first holds a wide one."""
        self.rig.recover()
        self.world.mend_the_panel()
        feed, entry = self.feed(which), self.entry(which)
        feed.series ^= how in ("file", "column")
        if how == "changes":
            entry.changes = "absolute" if entry.changes == "log" else "log"
        elif how == "column" and not entry.is_panel:
            entry.column = "Last" if entry.column == "Close" else "Close"
        else:
            entry.place ^= 1

    @step()
    def take_up_or_leave_a_panel(self):
        self.rig.recover()
        self.world.mend_the_panel()
        self.join_or_part_the_files()
        self.world.mend_the_panel()

    @step(which=WHICH, days=(30, 16, None))
    def keep_only_the_newest_days(self, which, days):
        self.rig.recover()
        self.entry(which).rolling_days = days

    @step(which=WHICH)
    def fail_or_mend(self, which):
        """A panel fails only once the monitor knows its series."""
        if self.world.panel:
            self.rig.settle()
        self.rig.recover()
        self.entry(which).is_failing ^= True

    @step(which=WHICH)
    def vanish_from_a_panel_or_return(self, which):
        if not self.world.panel:
            self.take_up_or_leave_a_panel()
        self.rig.settle()
        self.feed(which).has_vanished ^= True

    @step(which=WHICH, after=("accept", "put back", None))
    def swap_the_file(self, which, after):
        self.rig.recover()
        feed = self.feed(which)
        feed.series ^= 1
        if after:
            self.rig.cycle()
            feed.series ^= after == "put back"
        if after == "accept":
            commands.accept(self.rig, which % len(self.world.listed))

    # The config

    @step(change=tuple(SETTINGS), by=range(1, 3))
    def change_a_setting(self, change, by):
        values, settings = SETTINGS[change], self.world.settings
        others = [value for value in values if value != settings[change]]
        settings[change] = others[by % len(others)]

    @step(which=WHICH, position=(1e6, 5e7, -1e6, None))
    def change_position(self, which, position):
        self.entry(which).position = position

    @step(which=WHICH, tags=(["A"], ["B"], []), calendar=("weekdays", "TARGET"))
    def change_tags_and_calendar(self, which, tags, calendar):
        self.entry(which).tags = tags
        self.entry(which).calendar = calendar

    @step()
    def change_switching(self):
        self.rig.settle()
        self.world.manual ^= True

    @step(which=WHICH)
    def rename(self, which):
        self.rig.recover()
        self.world.mend_the_panel()
        entry = self.entry(which)
        entry.suffix = "" if entry.suffix else "2"

    @step(which=WHICH)
    def add_or_remove(self, which):
        self.rig.recover()
        self.world.mend_the_panel()
        feed = self.world.feeds[which % 2]
        feed.is_listed = not feed.is_listed or len(self.world.listed) == 1

    @step(weights=(*WEIGHTS, None), position=(None, 1e6, -1e6))
    def change_portfolio(self, weights, position):
        """A portfolio brings both feeds into the config."""
        self.rig.recover()
        self.world.weights = weights
        self.world.portfolio_position = position
        if weights and len(self.world.listed) == 1:
            self.world.mend_the_panel()
            for feed in self.world.feeds:
                feed.is_listed = True

    # The holdings

    def open_or_close_the_fund(self):
        """A fund brings both feeds into the config. One that opens again has the snapshots that it had."""
        world = self.world
        world.snapshots, self.closed_fund = (
            ({}, world.snapshots) if world.snapshots else (self.closed_fund, {})
        )
        for feed in world.feeds:
            feed.is_listed |= bool(world.snapshots)

    @step()
    def add_or_remove_the_fund(self):
        self.rig.recover()
        self.world.mend_the_panel()
        self.open_or_close_the_fund()

    @step(back=(1, 1, 1, 1, 2, 3, 6), values=(*VALUES, *VALUES, None), is_new=EITHER)
    def new_late_or_corrected_snapshot(self, back, values, is_new):
        """With no values, the day's snapshot is withdrawn."""
        if not self.world.of_holdings:
            self.rig.recover()
            self.world.mend_the_panel()
            for _ in range(1 + bool(self.world.snapshots)):
                self.open_or_close_the_fund()
        if is_new:
            self.new_days(1, 1, 1)
        if values:
            self.world.snapshots[self.world.today - back] = values
        else:
            self.world.snapshots.pop(self.world.today - back, None)

    # The channels

    @step(channel=CHANNEL, how=("new receiver", "add or remove"), receiver=RECEIVER)
    def change_channel(self, channel, how, receiver):
        if how == "new receiver" or channel not in self.rig.receivers:
            self.rig.connect(channel, receiver)
        else:
            self.rig.receivers[channel].is_listed ^= True

    @step(
        channel=CHANNEL,
        routing=(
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

    @step(channel=CHANNEL, gives_up=EITHER)
    def receiver_goes_down_or_comes_back(self, channel, gives_up):
        if receiver := self.rig.receivers.get(channel):
            for _ in range(3 * (receiver.is_down and gives_up)):
                self.rig.now += timedelta(hours=1)
                self.rig.deliver(self.rig.job())
            receiver.is_down ^= True

    @step()
    def sync(self):
        commands.sync(self.rig)

    # What people do

    @step(which=WHICH, model=MODEL)
    def pin(self, which, model):
        commands.pin(self.rig, which, model)

    @step()
    def unpin(self):
        self.rig.recover()
        commands.unpin(self.rig)

    @step()
    def approve(self):
        self.rig.recover()
        commands.approve(self.rig)

    @step()
    def acknowledge(self):
        commands.acknowledge(self.rig)

    @step()
    def explain(self):
        commands.explain(self.rig)

    @step(rule=(None, "jarque_bera"), days=(2, 30))
    def silence_or_end_it(self, rule, days):
        commands.silence_or_end_it(self.rig, rule, days)

    @step(which=WHICH)
    def rebuild(self, which):
        self.rig.recover()
        commands.rebuild(self.rig, which)

    @step(which=WHICH)
    def accept(self, which):
        self.rig.recover()
        commands.accept(self.rig, which)

    @step(which=WHICH)
    def forget(self, which):
        self.world.mend_the_panel()
        commands.forget(self.rig, which)

    @step()
    def back_up(self):
        self.rig.recover()
        self.rig.save()

    @step()
    def restore(self):
        self.world.mend_the_panel()
        self.rig.restore()

    # What must change nothing

    @contextmanager
    def changing_nothing(self, *parts):
        """No receiver hears anything, and every alert keeps its id and its acknowledgement."""

        def state():
            answers = self.rig.answers()
            alerts = [without(alert, "details") for rows in answers.alerts.values() for alert in rows]
            return [
                *self.rig.heard,
                *alerts,
                *(pair for part in parts for pair in getattr(answers, part).items()),
            ]

        for silence in self.rig.active_silences:  # one that ended meanwhile would let a message out
            if silence.until < self.rig.now + timedelta(minutes=10):
                self.rig.now = silence.until
        self.rig.settle()
        before = state()
        yield
        after = state()
        changed = [item for item in (*before, *after) if item not in before or item not in after]
        assert not changed, f"these came or went: {changed}"

    @step()
    def add_or_drop_a_level(self):
        with self.changing_nothing():
            self.world.extra_levels = [] if self.world.extra_levels else [0.95]
            self.rig.cycle()

    @step(which=WHICH)
    def rounding_noise(self, which):
        feed = self.feed(which)
        with self.changing_nothing("status", "history"):
            feed.noise = 1e-7 * (feed.entry.changes == "log")
            self.rig.cycle()
            feed.noise = 0.0

    @step(day=range(200, 229))
    def run_as_of_an_earlier_day(self, day):
        with self.changing_nothing("status", "history"):
            run_once(self.rig.job(as_of=DAYS[day]))

    def finish(self):
        """Whatever happened, one cycle with every receiver up puts it right."""
        for receiver in self.rig.receivers.values():
            receiver.is_down = False
        self.rig.settle()
        self.rig.check_the_whole_record()
