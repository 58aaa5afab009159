"""One window's result, laid out for people."""

import math
from itertools import product

from monitor.alerts.messages import FLAG_NOTES, explain
from monitor.alerts.phrases import NULL_NAMES, p_text
from monitor.cli.shared.columns import significant
from monitor.cli.shared.output import Layout, Row, fixed, say, table
from monitor.config.method import Method
from monitor.records import level_label
from monitor.service.analysis.window_sets import model_of


def print_summary(title: str, result: Row, method: Method, units: str, diagnosis: Row | None) -> None:
    model = model_of(method.model)
    period = f"{result['window_start']} to {result['as_of']}, " if result["as_of"] else ""
    say(f"{title}: {period}n = {result['n']}", model.title)
    if result["status"] != "ok":
        _print_var(result, method, units)
        return
    verdict = "REJECTED" if result["rejected"] else "not rejected"
    say(
        "",
        f"{NULL_NAMES[model.null].capitalize()} innovations are {verdict} at {100 * method.model.significance:g}%: "
        f"K_n = {result['kn']:.3f}, critical value {result['critical_value']:.3f} "
        f"({result['critical_table']}, r = {result['r']})",
        "",
    )
    if diagnosis:
        say(*explain(diagnosis), "")
    _print_tests(result)
    say("")
    _print_fit(result, model.free_names)
    _print_var(result, method, units)


def _print_tests(result: Row) -> None:
    tests = {"Koul-Ling K_n": ("kn", "p_value"), "Jarque-Bera": ("jb", "jb_p_value")}
    tests |= {f"Li-Mak QM({lags})": (f"qm{lags}", f"qm{lags}_p_value") for lags in (6, 12)}
    rows = [{"name": name, "value": result[key], "p": p_text(result, p)} for name, (key, p) in tests.items()]
    table(rows, {"Test": "name", "Statistic": fixed("value", 3), "p": "p"})


def _print_fit(result: Row, names: list[str]) -> None:
    def row(name: str) -> Row:
        errors = {kind: result[f"se_{kind}{name}"] for kind in ("", "hessian_", "sandwich_")}
        t = result[name] / errors["sandwich_"] if errors["sandwich_"] else None
        p = {"p_value": None if t is None else math.erfc(abs(t) / math.sqrt(2))}
        return {"name": name, "value": result[name], **errors, "t": t, "p": p_text(p)}

    errors: Layout = {"SE information": "", "SE Hessian": "hessian_", "SE sandwich": "sandwich_"}
    table(
        [*map(row, names)],
        {"Parameter": "name", "Estimate": "value", **errors, "t": fixed("t"), "P>|t|": "p"},
    )
    deviance, count, persistence = -2 * result["loglik"], len(names), result["persistence"]
    half_life = (
        f", a half-life of {math.log(0.5) / math.log(persistence):,.1f} days" if persistence > 0 else ""
    )
    fourth = result["fourth_moment"]
    condition = (
        "fails (infinite)"
        if fourth is None
        else f"{'holds' if fourth < 1 else 'fails'} ({fourth:.4f} against 1)"
    )
    say(
        "t uses the sandwich standard error.",
        "",
        f"Log-likelihood {result['loglik']:.3f}, AIC {deviance + 2 * count:.2f}, "
        f"BIC {deviance + count * math.log(result['n']):.2f}",
        f"Persistence {persistence:.4f}{half_life}. The fourth-moment condition {condition}.",
    )


def _print_var(result: Row, method: Method, units: str) -> None:
    forms = ("", " in percent" if units == "percent" else "", 3), ("_money", " in money", 0)
    for days, (suffix, unit, digits) in product((1, *method.var.horizons), forms):
        names = {
            f"{heading} {100 * level:g}%": f"{kind}_{level_label(level)}" + f"_{days}d" * (days > 1)
            for level in method.var.levels
            for heading, kind in (("VaR", "var"), ("ES", "es"))
        }
        rows = [
            {"model": model, **{name: result.get(f"{name}_{model}{suffix}") for name in names.values()}}
            for model in method.var_models
        ]
        if any(row[name] is not None for row in rows for name in names.values()):
            layout: Layout = {heading: significant(name, digits) for heading, name in names.items()}
            say("")
            table(
                rows, {f"{days}-day loss{unit}" if days > 1 else f"Next day's loss{unit}": "model", **layout}
            )
    if result["flags"]:
        say("", *(f"Flag {flag}: {FLAG_NOTES[flag]}." for flag in result["flags"]))
