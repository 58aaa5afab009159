"""Pull each instrument's source."""

from collections.abc import Iterable, Iterator

from monitor.config.settings import InstrumentSettings
from monitor.errors import MonitorError
from monitor.feeds.file import read_file
from monitor.feeds.returns import to_pull
from monitor.records import Pull


def pull_all(
    instruments: Iterable[InstrumentSettings],
) -> Iterator[tuple[InstrumentSettings, Pull | MonitorError]]:
    """One instrument's failure is its answer, and the others go on."""
    for instrument in instruments:
        source = instrument.source
        try:
            yield instrument, to_pull(read_file(source.path, source), source.path)
        except MonitorError as error:
            yield instrument, error
