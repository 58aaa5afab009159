"""A trading desk's file of P&L and VaR, and the config that monitors it."""

from datetime import UTC, datetime, time, timedelta

import numpy as np
import pandas as pd

from tests.helpers import webhook

EVERYTHING = 'events = ["alerts", "exceptions", "zones", "days", "morning"]'


def figures(days=250, seed=0):
    """A VaR that moves a little around 100 and stays under 101, beside two P&Ls that never pass it."""
    rng = np.random.default_rng(seed)
    hypothetical = rng.uniform(-60, 60, days).round(2)
    return pd.DataFrame(
        {
            "Hypothetical": hypothetical,
            "Actual": (hypothetical + rng.uniform(-20, 20, days)).round(2),
            "VaR": (100 + rng.uniform(0, 0.9, days)).round(3),
        },
        pd.bdate_range("2021-01-04", periods=days, name="Date"),
    )


def with_losses(frame, hypothetical=(), actual=(), size=-101):
    """Days are counted from 1."""
    frame = frame.copy()
    for column, days in ("Hypothetical", hypothetical), ("Actual", actual):
        frame.iloc[[day - 1 for day in days], frame.columns.get_loc(column)] = size
    return frame


def changed(frame, day, column, value):
    frame = frame.copy()
    frame.iloc[day - 1, frame.columns.get_loc(column)] = value
    return frame


def entry(name="Desk", more='regime = "basel"', limits="", file="desk.csv", actual=True, reported=""):
    second = f'actual = {{ path = "{file}", column = "Actual" }}' * actual
    return f"""
[[instruments]]
name = "{name}"
source = {{ path = "{file}", column = "Hypothetical", kind = "pnl" }}
{second}
{more}
[[instruments.reported]]
name = "house"
source = {{ path = "{file}", column = "VaR" }}
dated = "covered"
official = true
{reported}
{limits}
"""


def limit(keys, name="board", table="instruments"):
    return f'[[{table}.limits]]\nname = "{name}"\n{keys}\n'


def evening(day):
    return datetime.combine(pd.Timestamp(day).date(), time(22), UTC)


def run(desk, frame, later=timedelta(0), **options):
    """A cycle on the evening of the file's last day. Gives that moment."""
    frame.to_csv(desk.folder / "desk.csv")
    now = evening(frame.index[-1]) + later
    desk.run(clock=lambda: now, **options)
    return now


def hook(server, events=EVERYTHING):
    return webhook(server.url, more=events)


def heard(server, kind, *keys):
    """The data of each event of a type, or these keys of it. A repeat of an id is dropped, as a receiver would."""
    events = {request.headers["webhook-id"]: request.json for request in server.requests}.values()
    found = [event["data"] for event in events if event["type"] == kind]
    return [tuple(data[key] for key in keys) for data in found] if keys else found


def day(frame, number):
    return str(frame.index[number - 1].date())
