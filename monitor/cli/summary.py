"""One window's result, laid out for people."""

from monitor.alerts.messages import FLAG_NOTES, NULL_NAMES, p_text
from monitor.cli.output import Layout, Row, fixed, say, table
from monitor.config.method import Method
from monitor.records import level_label
from monitor.service.pieces import model_of


def print_summary(title: str, result: Row, method: Method, units: str) -> None:
    model = model_of(method.model)
    say(f"{title}: {result['window_start']} to {result['as_of']}, n = {result['n']}", model.title)
    if result["status"] != "ok":
        return
    verdict = "REJECTED" if result["rejected"] else "not rejected"
    say(
        "",
        f"{NULL_NAMES[model.null].capitalize()} innovations are {verdict} at {100 * method.model.significance:g}%: "
        f"K_n = {result['kn']:.3f}, critical value {result['critical_value']:.3f} "
        f"({result['critical_table']}, r = {result['r']})",
        "",
    )
    _print_tests(result)
    say("")
    table(
        [{"name": name, "value": result[name]} for name in model.free_names],
        {"Parameter": "name", "Estimate": "value"},
    )
    say("", f"Log-likelihood {result['loglik']:.3f}", "")
    _print_var(result, method, units)
    if result["flags"]:
        say("", *(f"Flag {flag}: {FLAG_NOTES[flag]}." for flag in result["flags"]))


def _print_tests(result: Row) -> None:
    tests = {"Koul-Ling K_n": ("kn", "p_value"), "Jarque-Bera": ("jb", "jb_p_value")}
    rows = [{"name": name, "value": result[key], "p": p_text(result, p)} for name, (key, p) in tests.items()]
    table(rows, {"Test": "name", "Statistic": fixed("value", 3), "p": "p"})


def _print_var(result: Row, method: Method, units: str) -> None:
    names = {
        f"{heading} {100 * level:g}%": f"{kind}_{level_label(level)}"
        for level in method.var.levels
        for heading, kind in (("VaR", "var"), ("ES", "es"))
    }
    for suffix, unit, digits in (
        ("", " in percent" if units == "percent" else "", 3),
        ("_money", " in money", 0),
    ):
        if f"{next(iter(names.values()))}_fhs{suffix}" in result:
            rows = [
                {"model": model, **{name: result[f"{name}_{model}{suffix}"] for name in names.values()}}
                for model in method.var_models
            ]
            layout: Layout = {heading: fixed(name, digits) for heading, name in names.items()}
            table(rows, {f"Next day's loss{unit}": "model", **layout})
