"""What a rejection means, as plain data for an alert or a summary."""

from monitor.config.method import Method
from monitor.records import Dates, Row, Values
from monitor.service.analysis.window_sets import plan_of


def diagnosis(dates: Dates, returns: Values, method: Method, dated: bool = True) -> Row:
    from monitor.stats.rejection_causes import FAR_TAIL_SHARE, rejection_causes

    found = rejection_causes(returns, plan_of(method))
    passing = {name: own for name, own in found.alternatives.items() if own["rejected"] is False}
    return {
        "departure": found.departure,
        "peak": found.peak,
        "left_tail": found.far_tails[0],
        "right_tail": found.far_tails[1],
        "expected_in_tail": round(FAR_TAIL_SHARE * (len(returns) - plan_of(method).model.lag), 2),
        "worst_day": str(dates[found.worst]) if dated else f"return {found.worst + 1}",
        "worst_z": found.worst_z,
        "without_worst_day": found.without_worst,
        "driven_by_one_day": found.driven_by_worst,
        "alternatives": found.alternatives,
        "fitting": sorted(passing, key=lambda name: -passing[name]["loglik"]),
    }
