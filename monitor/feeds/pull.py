"""Pull each instrument's source."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from monitor.config.settings import InstrumentSettings
from monitor.errors import MonitorError
from monitor.feeds.files.read import Reader
from monitor.feeds.returns import to_pull
from monitor.records import Pull


def pull_all(
    instruments: Iterable[InstrumentSettings],
) -> Iterator[tuple[InstrumentSettings, Pull | MonitorError]]:
    """One instrument's failure is its answer, and the others go on."""
    by_file = defaultdict(list)
    for instrument in instruments:
        source = instrument.source
        by_file[source.path, source.sheet, source.encoding, source.date_column, source.date_format].append(
            instrument
        )
    for sharing in by_file.values():
        reader: Reader | MonitorError
        try:
            reader = Reader(sharing[0].source.path, sharing[0].source)
        except MonitorError as error:
            reader = error
        for instrument in sharing:
            try:
                source = instrument.source
                yield (
                    instrument,
                    reader if isinstance(reader, MonitorError) else to_pull(reader.read(source), source.path),
                )
            except MonitorError as error:
                yield instrument, error
