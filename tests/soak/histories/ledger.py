"""A program that asks for exceptions, zones, days and mornings. It is always up, and knows only what it was sent."""

from collections import Counter
from datetime import date

from monitor.service.queries.days import day_status
from tests.soak.histories.checks import HOUSE


def _key(row):
    """A day whose loss is excluded has a line for the missing day, under "active", beside the one that it withdrew."""
    var = row["model"] if row["model"] in (HOUSE, "active") else "published"
    return row["instrument"], str(row["date"]), row["pnl"], var


def _zone(row):
    return (row.get("official") or row)["zone"]


class Ledger:
    def __init__(self, address, tally):
        self.keys = {
            "type": "webhook",
            "url": f"http://{address}",
            "events": ["exceptions", "zones", "days", "morning"],
        }
        self.tally = tally
        self.events = {}
        """All that it has heard, by id."""
        self.checked = 0
        self.stands, self.zones, self.last_days, self.officials, self.returns = {}, {}, {}, {}, {}
        """What it held to be true after the last cycle that notified."""
        self.has_lost_track = True

    def answer(self, request):
        self.events.setdefault(request.headers["webhook-id"], request.json)
        return 200

    def lose_track(self):
        """A backfill, a restore and `forget` change the record, and tell of no exception or zone."""
        self.has_lost_track = True

    def dates_of(self, kind):
        return [
            date.fromisoformat(event["data"]["date"])
            for event in self.events.values()
            if event["type"] == kind
        ]

    def check(self, ours, returns):
        """After a cycle that notified. ``returns`` are those now known, by name."""
        events = list(self.events.values())
        told_before = max(
            (event["data"]["date"] for event in events[: self.checked] if event["type"] == "day.complete"),
            default="",
        )
        new, self.checked = events[self.checked :], len(events)
        self.tally.update(f"events: {event['type']}" for event in new)
        officials = {name: ours.instruments[name].official for name in ours.status}
        for name, official in officials.items():
            about = [event for event in new if event["data"]["instrument"] == name]
            if not self.has_lost_track and self.officials.get(name, "new") == official:
                self._check_exceptions(name, ours, about)
                self._check_zones(name, ours, about)
        self._check_days(ours)
        if not self.has_lost_track:
            self._check_restatements(new, returns, told_before)
        lines = [line for lines in ours.exceptions.values() for line in lines]
        self.stands = {_key(line): not line["withdrawn"] for line in lines if line["opened_at"]}
        self.zones = {name: _zone(row) for name, row in ours.status.items()}
        self.last_days = {name: row["last_date"] for name, row in ours.status.items() if row["as_of"]}
        self.officials, self.returns, self.has_lost_track = officials, returns, False

    def _check_exceptions(self, name, ours, events):
        """Each is heard once, and so is each withdrawal. None on a new day goes unheard."""
        for event in (event for event in events if event["type"].startswith("exception.")):
            stands, key = event["type"] == "exception.recorded", _key(event["data"])
            assert self.stands.get(key) != stands, f"heard twice: {event}"
            self.stands[key] = stands
        for line in ours.exceptions[name]:
            is_new = (
                line["official"]
                and not line["withdrawn"]
                and line["date"] > self.last_days.get(name, date.max)
            )
            if is_new or line["opened_at"] or _key(line) in self.stands:
                assert self.stands.get(_key(line)) == (not line["withdrawn"]), f"not heard as it is: {line}"
                assert line["open"] == (not line["withdrawn"] and not line["explanation"]), f"{line}"

    def _check_zones(self, name, ours, events):
        zone, now = self.zones[name], _zone(ours.status[name])
        for data in (event["data"] for event in events if event["type"] == "zone.changed"):
            assert zone in (None, data["old_zone"]), f"{name} was {zone}, and then came {data}"
            zone = data["new_zone"]
        assert None in (zone, now) or zone == now, f"{name} was last heard to be {zone}, and is {now}"

    def _check_days(self, ours):
        newest = max((row["last_date"] or date.min for row in ours.status.values()), default=date.min)
        is_complete = day_status(ours.database, ours.config, newest)["complete"]
        for kind in "day.complete", "morning":
            dates = self.dates_of(kind)
            assert all(count == 1 for count in Counter(dates).values()), f"{kind} came for {dates}"
            assert not is_complete or max(dates) >= newest, f"{newest} is complete, and had no {kind}"

    def _check_restatements(self, events, returns, complete_through):
        restated = [event["data"] for event in events if event["type"] == "day.restated"]
        for name in returns.keys() & self.returns.keys():
            change = (returns[name] - self.returns[name]).abs() / max(self.returns[name].abs().median(), 1)
            for day in (day for day in map(str, change.index[change > 0.01]) if day <= complete_through):
                assert any(
                    name in data["instruments"] and data["date"] <= day <= data["last_date"]
                    for data in restated
                ), f"{name}: the return of {day} has changed, and only {restated} was heard"
