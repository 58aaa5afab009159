"""What an event says: its figures for programs, and sentences for people."""

from collections.abc import Iterable

from monitor.alerts.phrases import NULL_NAMES, amount, in_units, kn_clause, p_clause
from monitor.config.method import Method
from monitor.records import (
    REPORTED,
    AnyRow,
    DayResult,
    Instrument,
    ResultRow,
    Row,
    in_money,
    level_label,
    percent,
)
from monitor.registry import VAR_MODELS

_FIGURES = (
    *("n", "kn", "critical_value", "p_value", "p_value_bound", "rejected"),
    *("jb", "jb_p_value", "jb_p_value_bound", "flags"),
)
FIELDS = ("as_of", "window_start", *_FIGURES)
"""The fields of a result that `figures` needs."""
NO_RESULT = "there is no result yet"

FLAG_NOTES = {
    "zero_returns": "over 5% of the window's returns are zero; stale or rounded prices alone make K_n reject",
    "var_not_positive": "a VaR is no loss at all, since the forecast mean outweighs the volatility; do not rely on it",
    "li_mak": "volatility clustering is left in the residuals (Li-Mak), and K_n presumes there is none",
    "boundary_alpha": "an alpha is 0, or under GJR an alpha plus its gamma",
    "boundary_beta": "a beta is 0",
    "boundary_omega": "omega is at its floor",
    "boundary_persistence": "persistence is at its cap",
    "boundary_mean": "ar or ma is at its bound",
    "reduced_rank": "the weights of K_n are collinear, so it is judged at a lower r",
    "rival_optimum": "another fit is nearly as likely and gives the opposite K_n verdict, so the verdict is in doubt",
    "possible_split": "a return is the size of a share split; the prices may be unadjusted",
    "possible_unit_error": "a price moves a hundredfold or a thousandfold; its unit may have changed",
    "spike": "a very large return is undone the next day; it may be a bad price",
    "stale_prices": "the price stands still for five days or more",
    "gap": "over ten days pass without an observation",
    "nonpositive_price": "a price is zero or negative, and the next return spans it",
    "total_loss": "a portfolio lost all its value or more on one day, which has no log return and is left out",
    "newest_unusable": "the newest price could not be used, so this result is of an earlier day",
    "excluded": "a day in the window is excluded by the config",
    "not_covered": "a holding has no prices, or too few, or doubtful ones, so some of its risk is missing",
    "proxied": "a proxy stands in for some or all of a holding's prices",
    "suspect_holding": "a holding has a move that may be a split, a change of unit or a wrong price",
    "old_holdings": "the last snapshot of the holdings is older than the config allows",
    "serial_correlation": "each day's P&L is correlated with the next, so the VaR over longer horizons is off",
    "short_window": "the history does not reach back a whole window",
    "student_t_not_converged": "the Student-t fit did not converge, so it has no VaR",
    "laplace_not_converged": "the Laplace fit did not converge, so it has no VaR",
}
GUARD_NOTES = {
    "collapsed": "the {} VaR has collapsed: prices stand still, or it is far below the window's usual moves",
    "exploded": "the {} ES is over ten times the window's largest move",
    "fell_after_crash": "the {} VaR fell on the day of a crash",
    "beyond_window": "the window has too few returns for {} to tell a level this high",
}
"""Each is a flag for every VaR model, as in ``fhs_collapsed``."""
FLAG_NOTES |= {
    f"{model}_{guard}": note.format(model) for model in VAR_MODELS for guard, note in GUARD_NOTES.items()
}
STATUS_NOTES = {
    "too_short": "the window is too short: fewer than 200 residuals",
    "flat": "the series is flat: the window's returns do not vary",
    "not_converged": "the fit did not converge",
}


def figures(result: DayResult, method: Method, instrument: Instrument) -> Row:
    """A result, cut down to what a risk manager acts on. ``var`` holds VaR and ES by model."""
    names = [f"{kind}_{level_label(level)}" for level in method.var.levels for kind in ("var", "es")]
    position, units, leverage = instrument.position, instrument.units, instrument.leverage
    by_model = {model: dict.fromkeys(names) | result.figures(model) for model in method.var_models}
    return {
        "as_of": result.fields["as_of"].isoformat(),
        "window_start": result.fields["window_start"].isoformat(),
        "null": method.model.null,
        "significance": method.model.significance,
        **{name: result.fields[name] for name in _FIGURES},
        "units": units,
        "position": position,
        "level": method.var.levels[0],
        "var": {
            model: values | in_money(values, position, units, leverage) for model, values in by_model.items()
        },
    }


def with_models(data: Row, old: str, new: str) -> Row:
    """Add the two models, and the VaR under each at the highest level."""
    name = f"var_{level_label(data['level'])}"
    old_var, new_var = (data["var"].get(model, {}).get(name) for model in (old, new))
    return {**data, "old_model": old, "new_model": new, "old_var": old_var, "new_var": new_var}


def verdict_sentence(result: ResultRow, method: Method) -> str:
    """One window's verdict in plain words."""
    if result["status"] != "ok":
        return f"There is no verdict, because {STATUS_NOTES[result['status']]}."
    null, level = NULL_NAMES[method.model.null], f"{100 * method.model.significance:g}%"
    finding, side = (
        (f"do not look {null}", "above")
        if result["rejected"]
        else (f"are consistent with the {null} distribution", "within")
    )
    text = (
        f"By K_n, the innovations {finding}: it is {result['kn']:.2f}, {side} its {level} critical value of "
        f"{result['critical_value']:.2f} ({p_clause(result)})."
    )
    if method.model.null != "normal":
        return text
    bad = (result["jb_p_value"] or 1) < method.rules.jarque_bera.fire_below
    outcome = ("rejects too" if result["rejected"] else "does reject") if bad else "raises no alarm"
    return f"{text} Jarque-Bera, which is more sensitive to the tails, {outcome} ({p_clause(result, 'jb_p_value')})."


def explain(diagnosis: AnyRow) -> Iterable[str]:
    """Which null would do, where the residuals depart, and whether one day is behind it."""
    verdicts = []
    for null, own in diagnosis["alternatives"].items():
        name = NULL_NAMES[null] + (f" with {own['dof']:.1f} degrees" if own.get("dof") else "")
        outcome = (
            "could not be fitted" if own["kn"] is None else "is rejected too" if own["rejected"] else "fits"
        )
        verdicts.append(f"{name} {outcome}" + ("" if own["kn"] is None else f" ({p_clause(own)})"))
    best = next(iter(diagnosis["fitting"]), None)
    yield f"Other nulls: {'; '.join(verdicts)}. " + (
        f"The best fit is {best}."
        if best
        else "Neither fits, which speaks for a VaR model that assumes no distribution."
    )
    if (gjr := diagnosis.get("gjr")) and gjr["kn"] is not None:
        yield _gjr_sentence(gjr)
    yield (
        f"The residuals depart most in the {diagnosis['departure']}, at z = {diagnosis['peak']:.2f}. Beyond the 1% "
        f"points lie {diagnosis['left_tail']} on the left and {diagnosis['right_tail']} on the right, "
        f"where {diagnosis['expected_in_tail']:.0f} are expected on each side."
    )
    day, without = (
        f"{diagnosis['worst_day']} (z = {diagnosis['worst_z']:.1f})",
        diagnosis["without_worst_day"],
    )
    if diagnosis["driven_by_one_day"]:
        yield f"One day drives the rejection: without {day}, K_n is {without['kn']:.2f} ({p_clause(without)})."
    else:
        yield f"No single day drives the rejection; the largest residual is that of {day}."


def about_the_tails(holdings: Iterable[AnyRow]) -> str:
    """A sentence on the holdings behind a rejection, from their names and shares."""
    shares = ", ".join(f"{row['name']} {percent(row['share'])}" for row in holdings)
    return f"The holdings with the most part in its largest surprises: {shares}."


def _gjr_sentence(gjr: AnyRow) -> str:
    """A narrow rejection is undone by almost any change of model, so passing alone does not lay the blame."""
    subject = "GJR, in which rises and falls move volatility differently,"
    if gjr["rejected"]:
        return f"{subject} is rejected too ({p_clause(gjr)}), so asymmetry does not explain it."
    if not gjr["asymmetric"]:
        return f"{subject} would have passed ({p_clause(gjr)}), but it fits no better, so it shows only a close call."
    return (
        f"{subject} would have passed ({p_clause(gjr)}, gamma = {gjr['gamma']:.2f}). "
        'The fault may be in the volatility model and not in the tails; try variance = "gjr".'
    )


def summary(headline: str, data: Row) -> str:
    """The headline on the first line, then one line for each thing that bears on it."""
    return "\n".join([f"{data['instrument']}: {headline}", *_particulars(data)])


def warns_of_the_var(data: Row) -> bool:
    """Whether an event's instrument has a VaR that must not be used."""
    return data.get("unusable") not in (None, NO_RESULT)


def official_sentence(official: AnyRow) -> str:
    """The newest figure of a reported VaR that is official."""
    name = f'official VaR ("{official["model"].removeprefix(REPORTED)}", {100 * official["level"]:g}%)'
    if official["unusable"]:
        return f"Do not use the {name}: {official['unusable']}."
    return f"The {name} is {in_units(official['var'], official['units'])} on {official['as_of']}."


def _particulars(data: Row) -> Iterable[str]:
    yield f"Why: {data['reason']}."
    if official := data.get("official"):
        yield official_sentence(official)
    if warns_of_the_var(data):
        is_said = data["unusable"] == data["reason"]
        yield "Do not use its active VaR" + ("." if is_said else f": {data['unusable']}.")
    if data.get("kn") is not None and "K_n" not in data["reason"]:
        yield f"{kn_clause(data)}."
    if "new_model" in data and "var" in data:
        old, new = data["old_model"], data["new_model"]
        yield f"VaR model: {new} (unchanged)." if old == new else f"VaR model: {old} -> {new}."
        yield f"{_var(data)}."
    if "diagnosis" in data:
        yield from explain(data["diagnosis"])
    if data.get("holdings") and "pnl" not in data:
        yield about_the_tails(data["holdings"])
    if latest := data.get("latest"):
        yield f"Now, on {latest['as_of']}: {kn_clause(latest)}. {_var(latest)}."
    for flag in data.get("flags", ()):
        yield f"Flag {flag}: {FLAG_NOTES[flag]}."


def _var(data: Row) -> str:
    name, unit = f"var_{level_label(data['level'])}", "%" if data["units"] == "percent" else ""
    parts = []
    for model, values in data["var"].items():
        if values[name] is not None:
            money = values.get(f"{name}_money")
            parts.append(
                f"{model} {values[name]:.3g}{unit}"
                if abs(values[name]) < 100
                else f"{model} {values[name]:,.0f}{unit}"
            )
            parts[-1] += "" if money is None else f" ({amount(money, 0)})"
    return f"One-day {100 * data['level']:g}% VaR: {', '.join(parts) or 'none'}"
