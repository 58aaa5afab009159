"""Load what the pulls of a batch are to be compared with, in a fixed number of queries."""

import hashlib
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.records import Instrument, Observations, Pull, ReportedValues, StoredValues, day_at
from monitor.service.analysis.windows import earliest_start
from monitor.service.cycle.pull.sources import Pulled
from monitor.store.database import Session
from monitor.store.inputs import instruments, observations, reported

EXACT = "="
"""The mark at the end of a pull's digest which says that the stored series ends with exactly that pull."""


class Inputs(NamedTuple):
    """One instrument's pull, beside what is stored of it."""

    pulled: Pulled
    stored: Instrument | None
    request: str | None
    """An accept or a rebuild that a person asked for before this pull began. A later request waits for the next."""
    repeated: int
    """How many of the pull's first rows are just the last pull again. They need no second look."""
    series: Observations
    """The stored observations from ``start`` on, and the price before them."""
    start: date
    reported: dict[str, StoredValues]
    """By model name."""
    most_revised: int
    """If schema 0003 stored it, the most values that one pull has changed."""

    @property
    def is_outdated(self) -> bool:
        """Whether it is a portfolio that was valued before a person's latest change to it."""
        valued = self.pulled.valued
        return valued is not None and valued.version != (self.stored.version if self.stored else None)


def digest(*columns: NDArray[np.generic]) -> str:
    """The number of rows, and a hash of them."""
    hashed = hashlib.sha256()
    for column in columns:
        hashed.update(column.tobytes())
    return f"{len(columns[0])}:{hashed.hexdigest()[:32]}"


def _repeated(last_digest: str | None, *columns: NDArray[np.generic]) -> int:
    """The number of rows of the last pull if these columns begin with all of it, and else 0."""
    count, has_count, _ = (last_digest or "").partition(":")
    if (
        last_digest
        and has_count
        and digest(*(column[: int(count)] for column in columns)) == last_digest.rstrip(EXACT)
    ):
        return int(count)
    return 0


def load_inputs(session: Session, pulls: Sequence[Pulled]) -> list[Inputs]:
    """Rows that a digest shows to be those of the pull are taken from the pull, and are not read again.

    An instrument that someone has forgotten since its source was asked is left for the next cycle.
    """
    stored = instruments.load(session, [pulled.settings.name for pulled in pulls])
    batch = [
        _from_the_pull(pulled, stored.get(pulled.settings.name))
        for pulled in pulls
        if pulled.settings.name in stored or not pulled.known
    ]
    existing = [(inputs, inputs.stored) for inputs in batch if inputs.stored]
    series = observations.since(
        session, {instrument.id: inputs.start for inputs, instrument in existing if not len(inputs.series)}
    )
    revised = observations.most_revised_at_once(
        session, [instrument.id for _, instrument in existing if instrument.origin is None]
    )
    unread = [
        (inputs, (instrument.id, model))
        for inputs, instrument in existing
        for report in inputs.pulled.reports
        if (model := report.settings.model) not in inputs.reported
    ]
    values = reported.read(session, [key for _, key in unread])
    for inputs, key in unread:
        inputs.reported[key[1]] = values[key]
    return [
        inputs._replace(series=series[inputs.stored.id], most_revised=revised.get(inputs.stored.id, 0))
        if inputs.stored and inputs.stored.id in series
        else inputs
        for inputs in batch
    ]


def _from_the_pull(pulled: Pulled, stored: Instrument | None) -> Inputs:
    """The inputs as far as they are known without reading any values."""
    if stored is None:
        return Inputs(pulled, None, None, 0, _NO_OBSERVATIONS, date.min, {}, 0)
    request = stored.request if pulled.known and pulled.known.request == stored.request else None
    start = _first_day_needed(pulled, stored, request)
    repeated, series = 0, _NO_OBSERVATIONS
    if isinstance(pull := pulled.pull, Pull) and not request and stored.kind in ("", pull.kind):
        rows = pull.observations
        repeated = _repeated(stored.digest, rows.dates, rows.values, rows.returns)
        first = day_at(rows.dates, 0)
        if repeated and (stored.digest or "").endswith(EXACT) and stored.first_return:
            has_first_return = first < stored.first_return or (
                first == stored.first_return and _has_return(rows)
            )
            if has_first_return:
                series, start = rows[:repeated], date.min
            elif first < start:
                series = rows[:repeated]
        if not len(series):
            start = min(start, first)
    return Inputs(pulled, stored, request, repeated, series, start, _reported_in(pulled, stored), 0)


_NO_OBSERVATIONS = Observations.none()


def _has_return(rows: Observations) -> bool:
    return not np.isnan(rows.returns[0])


def _first_day_needed(pulled: Pulled, stored: Instrument, request: str | None) -> date:
    """The first date of observations to load: that of the checkpoint's window, or all if older days may matter."""
    checkpoint, origin, settings = stored.specification.checkpoint, stored.origin, pulled.settings
    start = checkpoint.window_start if checkpoint else None
    if stored.prices_only and stored.last_date:
        start = earliest_start(settings.model.window, stored.last_date)
    if request or not start or not origin or settings.exclude or pulled.reports or settings.regime:
        return date.min
    if isinstance(pull := pulled.pull, Pull):
        is_read_alike = (origin.key, origin.kind, origin.dating) == (
            pulled.origin.key,
            pull.kind,
            pull.dating,
        )
        if pulled.is_rebuilt_whole or not is_read_alike:
            return date.min
    return start


def _reported_in(pulled: Pulled, stored: Instrument) -> dict[str, StoredValues]:
    """Each reported VaR's stored values, taken from its pull where that begins with exactly the stored rows."""
    digests = {watched.terms.model: watched.digest for watched in (*stored.reported, *stored.pnls)}
    found = {}
    for settings, values, _ in pulled.reports:
        if not isinstance(values, ReportedValues):
            continue
        if count := _repeated(digests.get(settings.model), values.dates, values.var, values.es):
            found[settings.model] = StoredValues(values[:count], {})
    return found
