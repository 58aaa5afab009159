"""Say why the register and a backtest have different numbers of exceptions for one period."""

from collections import Counter
from collections.abc import Iterator, Sequence

from monitor.alerts.phrases import counted, listed, var_name
from monitor.records import ACTIVE, ACTUAL, REPORTED, ExceptionRow
from monitor.service.analysis.watch import Watch


def reconciliation(register: Sequence[ExceptionRow], watches: Sequence[Watch]) -> Iterator[str]:
    """Sentences on what the register's lines are, and on each day that only it or only a backtest has.

    ``watches`` are those of the VaRs in use, over the same days of loss as the lines.
    """
    kinds = Counter(map(_kind, register))
    if len(kinds) > 1 or (kinds and _kind(register[0]) != f"on {_title(ACTIVE)}"):
        parts = listed([f"{count:,} {kind}" for kind, count in kinds.items()], 20)
        yield f"The register has {counted(len(register), 'line')} for this period: {parts}."
    for watch in watches:
        tested = set(watch.counted.dates[watch.counted.exceptions].tolist())
        recorded = {row["date"] for row in register if _kind(row) == f"on {_title(watch.model)}"}
        if tested != recorded:
            sides = ("the backtest", tested - recorded), ("the register", recorded - tested)
            only = "; ".join(
                f"only {side} has {listed([*map(str, sorted(days))])}" for side, days in sides if days
            )
            yield (
                f"The backtest of {var_name(watch.level, watch.model)} counts {len(tested):,}, and the register "
                f"{len(recorded):,}: {only}. The register keeps the VaR that was served and any day that a regime "
                "counts as missing. A backtest takes the settings now in force and the data as now known."
            )


def _title(model: str) -> str:
    return model if model.startswith(REPORTED) else "the active VaR"


def _kind(row: ExceptionRow) -> str:
    if row["withdrawn"]:
        return "withdrawn"
    return "on the actual P&L" if row["pnl"] == ACTUAL else f"on {_title(row['model'])}"
