"""What a rejection means, as plain data for an alert or a summary."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from monitor.config.method import Method
from monitor.records import Dates, Row, Values
from monitor.service.analysis.window_sets import plan_of
from monitor.stats.arrays import Windows

if TYPE_CHECKING:
    from monitor.stats.rejection_causes import RejectionCauses


def diagnosis(dates: Dates, returns: Values, method: Method, dated: bool = True) -> Row:
    return diagnoses([(dates, returns)], method, dated)[0]


def diagnoses(windows: Sequence[tuple[Dates, Values]], method: Method, dated: bool = True) -> list[Row]:
    from monitor.stats.rejection_causes import rejection_causes

    causes = rejection_causes(Windows.joined([returns for _, returns in windows]), plan_of(method))
    return [_row(found, dates, dated) for found, (dates, _) in zip(causes, windows, strict=True)]


def _row(found: "RejectionCauses", dates: Dates, dated: bool) -> Row:
    passing = {name: test for name, test in found.alternatives.items() if test["rejected"] is False}
    return {
        "departure": found.departure,
        "peak": found.peak,
        "left_tail": found.far_tails[0],
        "right_tail": found.far_tails[1],
        "expected_in_tail": round(found.expected_in_tail, 2),
        "worst_day": str(dates[found.worst]) if dated else f"return {found.worst + 1}",
        "worst_z": found.worst_z,
        "without_worst_day": found.without_worst,
        "driven_by_one_day": found.driven_by_worst,
        "alternatives": found.alternatives,
        "fitting": sorted(passing, key=lambda name: -passing[name]["loglik"]),
        "gjr": found.gjr,
    }
