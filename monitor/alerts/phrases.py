"""How a test's figures are written in a sentence."""

from monitor.records import AnyRow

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


def amount(value: float, decimals: int) -> str:
    """With these decimals, or with three significant digits where those would show fewer than two."""
    return f"{value:,.{decimals}f}" if abs(value) >= 10 ** (1 - decimals) or not value else f"{value:.3g}"
