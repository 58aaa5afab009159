import numpy as np
import pytest

import monitor
from monitor.alerts.messages import GUARD_NOTES
from tests.helpers import ecb_rates, garch

MODELS = ("normal", "fhs", "ensemble", "student_t")


def is_guarded(result, model):
    return result[f"var_99_{model}"] <= 0 or any(
        f"{model}_{guard}" in result["flags"] for guard in GUARD_NOTES
    )


@pytest.mark.parametrize("days", [5, 12, 40, 200])
@pytest.mark.parametrize("seed", range(3))
def test_after_a_halt_a_var_is_sane_or_flagged(days, seed):
    returns = garch(505, seed)
    usual = 2.33 * returns.std()
    returns.iloc[-days:] = 0
    result = monitor.check(returns, compare=["student_t"])
    for model in MODELS if result.status == "ok" else ["ensemble"]:
        assert (
            result[f"var_99_{model}"] is None
            or is_guarded(result, model)
            or result[f"var_99_{model}"] > usual / 2
        )


@pytest.mark.parametrize("side", [1, -1])
def test_a_var_that_falls_on_the_day_of_a_crash_is_flagged_and_the_ensemble_rises(side):
    fell = 0
    for seed in range(60):
        returns = np.append(np.random.default_rng(seed).standard_normal(504), -12 * side)
        eve, day = (monitor.check(own, position=side, units="percent") for own in (returns[:-1], returns))
        for model in ("normal", "fhs"):
            assert is_guarded(day, model) == (day[f"var_99_{model}"] < eve[f"var_99_{model}"])
        fell += is_guarded(day, "fhs")
        assert day.var_99_ensemble > eve.var_99_ensemble
        assert not is_guarded(day, "ensemble")
    assert fell > 3


@pytest.mark.parametrize(
    ("level", "flagged"), [(0.995, []), (0.999, ["fhs"]), (0.9999, ["normal", "fhs", "ensemble"])]
)
def test_a_level_beyond_the_window_is_flagged(level, flagged):
    flags = monitor.check(garch(505), levels=[0.99, level]).flags
    assert [flag for flag in flags if flag.endswith("beyond_window")] == [
        f"{model}_beyond_window" for model in flagged
    ]


def test_liquid_series_are_left_alone():
    rates = (100 * np.log(ecb_rates(name)).diff().dropna() for name in ("USD", "JPY"))
    rows = [row for own in rates for row in monitor.rolling(own, compare=["ensemble"]).to_dict("records")]
    assert all(np.mean([is_guarded(row, model) for row in rows]) < 0.001 for model in MODELS[:3])
