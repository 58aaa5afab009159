"""March 2020 day by day, on the ECB's rates, through a mail server and a webhook, with kills and corrections."""

from collections import Counter
from contextlib import closing
from itertools import groupby
from random import Random

import pandas as pd

from monitor.config.load import load_config
from monitor.service.cycle.job import Job
from monitor.service.cycle.run import run_cycle, run_once
from tests.desk import Desk
from tests.helpers import channel, ecb_rates
from tests.official.firm import entry, evening, heard, hook, limit
from tests.soak.histories.storage import Storage

MOST = 500_000
DAYS = ecb_rates("NOK", "2020-02-20", "2020-04-08").index
METHOD = """
[var]
fallback = "ensemble"
switch_on = ["normality", "fat_tails"]
[rules.fat_tails]
enabled = true
[rules.jarque_bera]
enabled = false
"""


def desk_long(currency, amount):
    """The rates are real. The position, the day's trading and the firm's VaR, a weighted volatility, are invented."""
    pnl = amount * (1 / ecb_rates(currency, "2017")).pct_change().dropna()
    var = 2.33 * (pnl**2).ewm(alpha=0.03).mean().shift() ** 0.5
    frame = pd.DataFrame({"Hypothetical": pnl, "Actual": 0.9 * pnl + 0.2 * pnl.shift(), "VaR": var})
    return frame[30:].round().rename_axis("Date")


DESKS = {"Krone desk": desk_long("NOK", 2e7), "Sterling desk": desk_long("GBP", 1e7)}
WRONG_ON = pd.Timestamp("2020-03-25")


def as_known_on(name, day):
    """One day's P&L first comes as a large loss, and the next day's file corrects it."""
    frame = DESKS[name][:day].copy()
    if (name, day) == ("Sterling desk", WRONG_ON):
        frame.loc[day, "Hypothetical"] = -900_000
    return frame


def truth(name):
    """The exceptions that stand in the replay, and each day's zone as it was known on that day."""

    def passed(frame):
        return frame[["Hypothetical", "Actual"]].lt(-frame.VaR, axis=0)

    exceptions = passed(DESKS[name])[DAYS[1] : DAYS[-1]].stack()
    counts = [passed(as_known_on(name, day))[-250:].sum().max() for day in DAYS]
    zones = ["green" if count < 5 else "amber" if count < 10 else "red" for count in counts]
    return [(name, str(day.date()), pnl.lower()) for day, pnl in exceptions.index[exceptions]], zones


def test_each_day_has_one_message_and_each_exception_zone_and_breach_is_heard_once(tmp_path, server, mailbox):
    storage, random, kills = Storage(tmp_path / "firm"), Random(2020), 0
    desk = Desk(storage.folder)
    entries = [
        entry(
            name,
            'regime = "basel"\ncalendar = "TARGET"',
            limit(f"max = {MOST}\nwarn_at = 0.8"),
            f"{name}.csv",
        )
        for name in DESKS
    ]
    mail = channel(mailbox.url, more='events = ["morning", "alerts"]\nseverity = "critical"')
    desk.configure(METHOD, *entries, hook(server), mail, late_after=3)
    with closing(storage.database):
        for day in DAYS:
            for name in DESKS:
                as_known_on(name, day).to_csv(desk.folder / f"{name}.csv")
            job = Job(load_config(desk.config), storage.database, lambda day=day: evening(day))
            kills += 1
            with storage.killing("commit", random.randrange(1, 9)):
                run_cycle(job)
                for one in job.config.channels:
                    job.sender.deliver_all((one,))
                kills -= 1
            assert not run_once(job).undelivered
    assert kills > len(DAYS) / 2

    days = [(str(day.date()),) for day in DAYS]
    assert heard(server, "morning", "date") == heard(server, "day.complete", "date") == days
    wrong = ("Sterling desk", str(WRONG_ON.date()), "hypothetical")
    expected = [line for name in DESKS for line in truth(name)[0]]
    assert len(expected) > 10
    assert Counter(heard(server, "exception.recorded", "instrument", "date", "pnl")) == Counter(
        [*expected, wrong]
    )
    assert heard(server, "exception.withdrawn", "instrument", "date", "pnl") == [wrong]
    assert heard(server, "day.restated", "date") == [wrong[1:2]]
    for name in DESKS:
        told = [
            zone for whose, zone in heard(server, "zone.changed", "instrument", "new_zone") if whose == name
        ]
        assert told == [zone for zone, _ in groupby(truth(name)[1])][1:]
        over = DESKS[name].VaR[DAYS] > MOST
        breaches = [
            day
            for whose, rule, day in heard(server, "alert.firing", "instrument", "rule", "fired_on")
            if (whose, rule) == (name, "limit")
        ]
        assert breaches == [str(day.date()) for day in DAYS[over & ~over.shift(fill_value=False)]]
    assert heard(server, "zone.changed")
    assert ("limit",) in heard(server, "alert.firing", "rule")

    # A kill between sending and noting it repeats a mail, which is then the same to the letter.
    mails = dict.fromkeys(
        (mail["subject"], mail.get_body("plain").get_content().replace("\r", "")) for mail in mailbox.messages
    )
    mornings = [(subject, text) for subject, text in mails if subject.startswith("VaR on ")]
    assert [(subject[7:17],) for subject, _ in mornings] == days
    assert not [subject for subject, _ in mails if "normality" in subject or "fat_tails" in subject]
