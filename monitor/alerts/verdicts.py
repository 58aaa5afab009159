"""A backtest's row in sentences."""

from collections.abc import Iterator

from monitor.alerts.phrases import counted, listed, p_clause, var_name
from monitor.records import REPORTED, AnyRow


def is_in_use(model: str, level: float, horizon: int, watched_level: float) -> bool:
    """Whether people answer for this VaR: a reported one, or the active one at the level that the rules watch."""
    return model.startswith(REPORTED) or (model, level, horizon) == ("active", watched_level, 1)


def verdict_sentence(row: AnyRow) -> str:
    name, count = var_name(row["level"], row["model"]), counted(row["exceptions"], "exception")
    facts = f"{count} in {counted(row['days'], 'day')}, against {row['expected']:,.1f} expected"
    if row["verdict"] == "no evidence against":
        return f"There is no evidence against {name}: {facts} ({p_clause(row, 'verdict_p_value')})."
    claim = (
        f"The exceptions of {name} are clustered"
        if row["verdict"] == "clustered"
        else f"T{name[1:]} is {row['verdict']}"
    )
    also = " Its exceptions are clustered too." * (
        row["verdict"] != "clustered" and row["clustering_p_value"] <= 0.05
    )
    return f"{claim}: {facts} ({p_clause(row, 'verdict_p_value')}).{also}"


def remarks(row: AnyRow) -> Iterator[str]:
    """What a reader must know beside the verdict."""
    if row["warning"]:
        yield f"{row['model']}: {row['warning']}."
    for key, what in ("missing_pnl", "P&L"), ("missing_var", "VaR"):
        if days := row[key]:
            yield f"{row['model']} has no {what} for {counted(len(days), 'day')}: {listed([*map(str, days)], 12)}."
    if row["verdict"] == "no evidence against" and (row["dq_p_value"] or 1) < 0.001:
        yield (
            f"{row['model']} has a very small DQ p: its exceptions may depend on the size of the VaR. That test "
            "rejects too often to be part of the verdict."
        )
