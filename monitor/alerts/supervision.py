"""A regime's count and a limit's use, in words."""

from collections.abc import Iterator, Sequence

from monitor import registry
from monitor.alerts.phrases import counted, listed, sum_text
from monitor.records import AnyRow


def regime_title(name: str) -> str:
    return str(registry.load(registry.REGIMES[name]).title)


def count_clause(count: AnyRow, days: int | None = None) -> str:
    """As in "5 exceptions in 250 days (5 hypothetical, 3 actual), addend 0.40"."""
    text = f"{counted(count['exceptions'], 'exception')} in {counted(days or count['days'], 'day')}"
    if count.get("actual") is not None:
        text += f" ({count['hypothetical']} hypothetical, {count['actual']} actual)"
    return text + (f", addend {count['addend']:.2f}" if count.get("addend") else "")


def outlook(count: AnyRow) -> Iterator[str]:
    """Clauses on what the zone calls for, and on what would change it."""
    if meaning := registry.load(registry.REGIMES[count["name"]]).meanings.get(count["zone"]):
        yield meaning
    if count["next_zone"]:
        yield f"{count['to_next_zone']} more would make it {count['next_zone']}"
    if count["oldest_drops_in"]:
        when = (
            f"on {count['oldest_drops_on']}"
            if count["oldest_drops_on"]
            else f"in {counted(count['oldest_drops_in'], 'day')}"
        )
        yield f"the oldest drops out {when}"


def calendar_doubt(count: AnyRow) -> str | None:
    """A clause if some of a count's exceptions may be no more than holidays."""
    if possible := count.get("possible_holidays"):
        return (
            f"its count includes {counted(len(possible), 'day')} with neither a P&L nor a VaR on which the market "
            f"may have been closed, since the holidays of {count['calendar']} are unknown for {listed(possible)}"
        )
    if not count["days_without_a_row"] or count["calendar"] != "weekdays":
        return None
    days = counted(count["days_without_a_row"], "weekday")
    return f"its count includes {days} with neither a P&L nor a VaR; if those were holidays, set calendar"


def count_sentences(count: AnyRow) -> Iterator[str]:
    """All that a reader must know of a count, beginning with its zone."""
    zone = f"{count['zone']}, with " if count["zone"] else ""
    until = f", up to {count['end']}" if count["end"] else ""
    factor = f" The factor is at least {count['factor']:.2f}." if count["factor"] else ""
    level = f" at {100 * count['level']:g}%, in place of its own 99%" * (count["level"] != 0.99)
    yield f"{regime_title(count['name'])}{level}{until}: {zone}{count_clause(count)}.{factor}"
    if ahead := "; ".join(outlook(count)):
        yield f"{ahead[0].upper()}{ahead[1:]}."
    if rest := count.get("without_set_aside"):
        zone = f"{rest['zone']}, with " if rest["zone"] else ""
        days = counted(len(count["set_aside"]), "day")
        yield f"Without the {days} set aside: {zone}{count_clause(rest, count['days'])}."
    if count["actual_from"]:
        yield f"The actual P&L begins on {count['actual_from']}, so its count lacks the days before."
    if missing := count["missing_days"]:
        yield f"These days lack a figure, and count as exceptions: {listed([*map(str, missing)])}."
    if doubt := calendar_doubt(count):
        yield f"Note that {doubt}."
    elif count["calendar"] != "weekdays":
        yield f"The business days are those of the calendar {count['calendar']}."
    if desk := count.get("desk"):
        yield _desk_sentence(desk)
    if test := count.get("attribution"):
        spearman = "none" if test["spearman"] is None else f"{test['spearman']:.4f}"
        yield (
            f"P&L attribution over {counted(test['days'], 'day')}: {test['zone']}, with Spearman {spearman} "
            f"(ties have their average rank) and KS {test['ks']:.3f}."
        )


def _desk_sentence(desk: AnyRow) -> str:
    levels = [
        f"no VaR at {level}%"
        if desk[f"exceptions_{label}"] is None
        else f"{desk[f'exceptions_{label}']} at {level}%, where {desk[f'most_{label}']} are allowed"
        for label, level in (("99", "99"), ("975", "97.5"))
    ]
    verdict = {True: "passed", False: "failed", None: "incomplete"}[desk["passes"]]
    return f"Desk test: {verdict}, with {', and '.join(levels)}."


def measure_text(use: AnyRow, key: str) -> str:
    """The ``value`` or the ``max`` of a limit's use, in its own measure."""
    if (figure := use[key]) is None:
        return "unknown"
    if use["measure"] == "share":
        return f"{100 * figure:.4g}%"
    return (
        f"{figure:.3f}".rstrip("0").rstrip(".") + " times" if use["measure"] == "ratio" else sum_text(figure)
    )


def use_clause(use: AnyRow) -> str:
    """As in 'the limit "board" is breached: 2,300,000 against 2,000,000 (115%), for 3 days'."""
    name = f'the limit "{use["limit"]}"'
    if use["state"] == "unknown":
        return f"{name} is unknown: {use['reason']}"
    state = {"breach": "is breached", "warning": "is near", "within": "is kept"}[use["state"]]
    share = f"{100 * use['use']:.{1 if abs(use['use'] - 1) < 0.01 else 0}f}%"
    lasting = f", for {counted(use['days_in_breach'], 'day')}" if use["days_in_breach"] > 1 else ""
    terms = " of net assets" * (use["measure"] == "share") + f" over {use['horizon']} days" * (
        use["horizon"] > 1
    )
    return f"{name} {state}: {measure_text(use, 'value')}{terms} against {measure_text(use, 'max')} ({share}){lasting}"


def passed_clause(uses: Sequence[AnyRow]) -> str:
    """Of some days on which one limit was breached, or unknown, though it no longer is."""
    worst, days = max(uses, key=lambda use: use["use"] or 0), listed([use["date"] for use in uses], 3)
    if worst["state"] == "unknown":
        return f'the limit "{worst["limit"]}" was unknown on {days}: {worst["reason"].partition(";")[0]}'
    figures = f"{measure_text(worst, 'value')} against {measure_text(worst, 'max')}"
    return f'the limit "{worst["limit"]}" was breached on {days}, with {"up to " * (len(uses) > 1)}{figures}'
