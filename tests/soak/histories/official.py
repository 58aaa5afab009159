"""The official VaR's count and its limit, worked out again from what the files hold."""

import math

import numpy as np
import pandas as pd

from tests.soak.histories.checks import HOLIDAYS, HOUSE, assert_same, loss


def the_count_is_right(name, ours, new, entry, expected, late_after):
    """That of the firm's VaR is a new database's. Where its rows have the day that they cover, it is counted here."""
    if not entry.is_house_official:
        return False
    official, theirs = ours.status[name]["official"], new.status[name]["official"]
    assert_same(official, theirs, ["as_of", "var", "zone", "exceptions", "days"], f"{name}: the official VaR")
    count = official["regime"]
    assert count == theirs["regime"], f"{name}: the count is {count}, and should be {theirs['regime']}"
    if entry.house_terms["dated"] != "covered":
        return False
    returns, var = expected.content.returns.dropna(), pd.Series(expected.house_var)
    gains = returns if expected.content.is_absolute else 100 * np.expm1(returns / 100)
    figures = {
        "hypothetical": math.copysign(1, entry.position or 1) * gains,
        "actual": pd.Series(expected.actual_pnl),
    }
    frame = pd.DataFrame(figures | {"var": var}).sort_index()[
        max(returns.index[0], var.index[0]) : returns.index[-1]
    ]
    holidays = HOLIDAYS[entry.calendar]
    is_passed = (-frame.hypothetical > frame["var"]) | (-frame.actual > frame["var"])
    days = {*pd.bdate_range(frame.index[0], frame.index[-1]).date} - {*holidays} | {*frame.index[is_passed]}
    frame = frame.reindex(sorted(days))
    if var.index[-1] < returns.index[-1]:
        frame = _without_the_awaited(frame, "var", late_after)
    counts_missing = entry.regime == "basel" or entry.house_terms["count_missing"]
    span = frame.index[frame.hypothetical.notna() & frame["var"].notna() | counts_missing][-250:]
    of_actual = _without_the_awaited(frame[min(expected.actual_pnl) :], "actual", late_after)
    for pnl, rows in ("hypothetical", frame), ("actual", of_actual):
        rows = rows[span[0] : span[-1]]
        is_exception = (-rows[pnl] > rows["var"]) | (rows[[pnl, "var"]].isna().any(axis=1) & counts_missing)
        should = [str(day) for day in rows.index[is_exception]]
        assert count["exception_days"][pnl] == should, f"{name}: {count}, where the {pnl} P&L has {should}"
        listed = [
            str(line["date"])
            for line in ours.exceptions[name]
            if (line["model"], line["pnl"], line["withdrawn"]) == (HOUSE, pnl, False)
            and line["date"] >= span[0]
            and line["date"] <= span[-1]
        ]
        assert listed == should, f"{name}: the register has {listed} on the {pnl} P&L, not {should}"
    assert count["exceptions"] == max(count["hypothetical"], count["actual"] * (entry.regime == "basel"))
    return True


def _without_the_awaited(frame, column, late_after):
    known = frame.loc[: frame[column].last_valid_index()]
    return known if len(frame) - len(known) <= (late_after or 3) else frame


def the_limit_is_right(name, ours, entry):
    """Its state follows from the official VaR that is being served, and its alert from that. Gives the state."""
    row = ours.status[name]
    firing = {alert["rule"] for alert in ours.alerts[name] if not alert["resolved_on"]}
    if not entry.supervision:
        assert not firing & {"limit", "limit_warning", "regime"}, (
            f"{name} is not supervised, and has {firing}"
        )
        return None
    official, (use,) = row["official"], row["limits"]
    if official["unusable"]:
        assert use["state"] == "unknown", f"{name}: {use}, though {official['unusable']}"
        return "unknown"
    if use["state"] == "unknown":
        assert row["problem"] or row["data_reason"] or row["unusable"], f"{name}: {use}, with a usable VaR"
        return "unknown"
    value = official["var"]
    if entry.position and entry.is_house_official:
        value *= abs(entry.position) / (100 if row["units"] == "percent" else 1)
    elif entry.position:
        value = loss(entry.position, value, row["units"])
    state = "breach" if value > entry.limit else "warning" if value >= 0.8 * entry.limit else "within"
    should = {"value": float(value), "state": state, "date": str(official["as_of"])}
    assert_same(use, should, should, f"{name}: the limit")
    assert ("limit" in firing) == (state == "breach"), f"{name}: {use}, with {firing}"
    assert state == "breach" or ("limit_warning" in firing) == (state == "warning"), (
        f"{name}: {use}, with {firing}"
    )
    return state
