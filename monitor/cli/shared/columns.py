"""The columns that several commands have in common."""

from collections.abc import Callable, Sequence

from monitor.cli.shared.output import Layout, Row


def significant(key: str, decimals: int) -> Callable[[Row], str | None]:
    """For a loss, which may be 0.0001 or a million."""
    from monitor.alerts.phrases import amount

    return lambda row: None if row.get(key) is None else amount(row[key], decimals)


def money(key: str) -> Callable[[Row], object]:
    """For an amount that may be money or a percent. What is no number is left as it is."""
    from monitor.alerts.phrases import sum_text

    return lambda row: sum_text(row[key]) if isinstance(row.get(key), float) else row.get(key)


def share(key: str) -> Callable[[Row], str]:
    return lambda row: f"{100 * row[key] + 0:.1f}%"


def contribution_columns(by: str) -> Layout:
    return {
        by.capitalize(): "name",
        "Value": money("value"),
        "Contribution": money("contribution"),
        "Share": share("share"),
    }


def var_columns(rows: Sequence[Row]) -> Layout:
    """The model, and its VaR at the highest level that these rows have."""
    keys = list(rows[0] if rows else ())
    label = max((key[4:] for key in keys if key.startswith("var_") and key[4:].isdigit()), default="99")
    heading = f"VaR {label[:2]}{'.' * bool(label[2:])}{label[2:]}%"
    currency = {"Currency": "currency"} if any(row.get("currency") for row in rows) else {}
    held = {"In money": significant(f"var_{label}_money", 0)} if f"var_{label}_money" in keys else {}
    return {"Model": "var_model", heading: money(f"var_{label}"), **held, **currency}
