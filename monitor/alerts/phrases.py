"""How a test's figures are written in a sentence."""

from collections.abc import Sequence
from functools import cache

from monitor import registry
from monitor.config.rules import MethodView
from monitor.records import ACTUAL, REPORTED, AnyRow

_TITLES = {
    registry.DATA_RULE: "Data trouble",
    registry.LIMIT_RULE: "Limit breached",
    registry.LIMIT_WARNING_RULE: "Limit near",
    registry.REGIME_RULE: "Red under the regime",
}
NULL_NAMES = {"normal": "normal", "laplace": "Laplace", "student_t": "Student-t"}


def p_text(row: AnyRow, key: str = "p_value") -> str:
    """As in "0.032" or "<0.0001"."""
    value, bound = row[key], row.get(f"{key}_bound")
    if value is None:
        return "-"
    if value < 0.0001:
        return "<0.0001"
    return f"{bound}{value:g}" if bound else f"{value:.{3 if value >= 0.01 else 4}f}"


def p_clause(row: AnyRow, key: str = "p_value") -> str:
    text = p_text(row, key)
    return f"p {text[0]} {text[1:]}" if text[0] in "<>" else f"p = {text}"


def kn_clause(data: AnyRow) -> str:
    if data["kn"] is None:
        return "the window could not be tested"
    digits = 2 if abs(data["kn"] - data["critical_value"]) > 0.01 else 4
    against = f"its {100 * data['significance']:g}% critical value {data['critical_value']:.{digits}f}"
    return f"K_n {data['kn']:.{digits}f} against {against} ({p_clause(data)})"


@cache
def rule_title(rule: str) -> str:
    """Its name for people."""
    title = registry.load(registry.RULES[rule]).title if rule in registry.RULES else None
    return title or _TITLES.get(rule) or rule.replace("_", " ").capitalize()


def title_now(rule: str, rejected: bool | None) -> str:
    """That of a firing rule. `normality` fires on for a while after the latest test has ceased to be ``rejected``."""
    is_past = rule == "normality" and rejected is False
    return "K_n passes now, but its alert is still firing" if is_past else rule_title(rule)


def var_name(level: float, model: str | None = None) -> str:
    """As in "the active 99% VaR", or 'the reported 99% VaR "house"'."""
    if model and model.startswith(REPORTED):
        return f'the reported {100 * level:g}% VaR "{model.removeprefix(REPORTED)}"'
    return f"the {model or 'active'} {100 * level:g}% VaR"


def watched_var(figures: AnyRow, method: MethodView) -> str:
    """The VaR that an alert with these figures is about."""
    if str(figures.get("model")).startswith(REPORTED):
        return var_name(figures["level"], figures["model"])
    return var_name(method.backtest_level)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int = 8) -> str:
    """As in "a, b and c", or "a, b and 7 more"."""
    shown = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most + 1 else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def person(name: str, identity: str | None) -> str:
    """A name from the record, marked if nothing vouches for it."""
    return f"{name} (typed)" if identity == "typed" else name


def amount(value: float, decimals: int) -> str:
    """With these decimals, or with three significant digits where those would show fewer than two."""
    return f"{value:,.{decimals}f}" if abs(value) >= 10 ** (1 - decimals) or not value else f"{value:.3g}"


def sum_text(value: float) -> str:
    """A signed amount that may be money or a percent: whole from 1,000 on, and else to two decimals or more."""
    return amount(value + 0.0, 2 * (abs(value) < 1000)) if abs(value) >= 1e-9 else "0"


def in_units(value: float, units: str | None) -> str:
    """A loss or a VaR, as in "2.31%" or "1,204,000"."""
    return amount(value, 2 * (abs(value) < 1000)) + "%" * (units == "percent")


def exception_clause(row: AnyRow) -> str:
    """One line of the register, without its date."""
    is_actual = row.get("pnl") == ACTUAL
    if row["loss"] is None or row["var"] is None:
        return (
            f"there is no {'actual ' * is_actual + 'P&L' if row['loss'] is None else 'VaR'} ({row['model']})"
        )
    loss, var = (in_units(row[key], row["units"]) for key in ("loss", "var"))
    most = f", most of all in {losers(row['holdings'][:3])}" if row.get("holdings") else ""
    return f"{'an actual' if is_actual else 'a'} loss of {loss} against a VaR of {var} ({row['model']}){most}"


def corrected_clause(row: AnyRow) -> str:
    """A line of the register as it is today, and not as it was published."""
    today = {**row, "loss": row["current_loss"], "var": row["current_var"], "holdings": None}
    return "withdrawn" if row["withdrawn"] else exception_clause(today)


def since_corrected(rows: Sequence[AnyRow]) -> str:
    """What follows the published figures of one day's exceptions, if any of them has changed since."""
    changed = [corrected_clause(row) for row in rows if row["corrected"]]
    return f"; as corrected, {'; '.join(changed)}" if changed else ""


def losses_clause(rows: Sequence[AnyRow]) -> str:
    """One day's exceptions of one VaR, which may be on both P&Ls."""
    var, units = rows[0]["var"], rows[0]["units"]
    if var is None:
        return "there was no VaR" + " and no P&L" * (rows[0]["loss"] is None)
    parts = []
    for row in sorted(rows, key=lambda row: row["pnl"] == ACTUAL):
        which = "actual " * (row["pnl"] == ACTUAL)
        parts.append(
            f"no {which}P&L"
            if row["loss"] is None
            else f"{'an' if which else 'a'} {which}loss of {in_units(row['loss'], units)}"
        )
    most = next((f", most of all in {losers(row['holdings'][:3])}" for row in rows if row["holdings"]), "")
    return f"{listed(parts)} against a VaR of {in_units(var, units)}{most}"


def losers(holdings: Sequence[AnyRow] | None) -> str:
    """The holdings behind a loss, as in "ACME -12,300 and BETA -4,100"."""
    return listed([f"{row['name']} {sum_text(row['pnl'])}" for row in holdings or ()])
