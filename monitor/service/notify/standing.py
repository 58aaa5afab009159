"""The latest results, alerts and switches of some instruments as they stand, read for all of them at once."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from monitor.records import Alert, Instrument, StoredResult, SwitchRow
from monitor.store import alerts, results
from monitor.store.database import Session


@dataclass
class Standing:
    """Each part is read when it is first wanted, and is out of date once more of its kind is written."""

    session: Session
    instruments: Sequence[Instrument]

    @cached_property
    def latest(self) -> dict[str, StoredResult]:
        return results.latest(self.session, self.instruments)

    @cached_property
    def firing(self) -> defaultdict[int, list[alerts.Firing]]:
        return alerts.firing(self.session, [own.id for own in self.instruments])

    @cached_property
    def firing_by_id(self) -> dict[str, Alert]:
        return alerts.firing_by_id(self.session, [own.id for own in self.instruments])

    @cached_property
    def last_switches(self) -> dict[str, SwitchRow]:
        rows = alerts.read_switches(self.session, [own.name for own in self.instruments])
        return {row["instrument"]: row for row in rows}
