"""The columns that several commands have in common."""

from collections.abc import Callable, Sequence

from monitor.cli.shared.output import Layout, Row


def significant(key: str, decimals: int) -> Callable[[Row], str | None]:
    """For a loss, which may be 0.0001 or a million."""
    from monitor.alerts.phrases import amount

    return lambda row: None if row.get(key) is None else amount(row[key], decimals)


def var_columns(rows: Sequence[Row]) -> Layout:
    """The model, and its VaR at the highest level that these rows have."""
    keys = list(rows[0] if rows else ())
    label = max((key[4:] for key in keys if key.startswith("var_") and key[4:].isdigit()), default="99")
    heading = f"VaR {label[:2]}{'.' * bool(label[2:])}{label[2:]}%"
    money = {"In money": significant(f"var_{label}_money", 0)} if f"var_{label}_money" in keys else {}
    return {"Model": "var_model", heading: significant(f"var_{label}", 2), **money}
