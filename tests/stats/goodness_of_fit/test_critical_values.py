import numpy as np
import pytest

from monitor.stats.goodness_of_fit.critical_values import (
    MISPRINT,
    jarque_bera_table,
    judge_kn,
    kn_tables,
    printed_tables,
    table_name,
)
from monitor.stats.goodness_of_fit.limit_distribution import Grid, simulate_limit
from monitor.stats.model import Model


def test_every_table_rises_with_its_level_and_with_r():
    for (name, r), table in kn_tables().items():
        assert (np.diff(table.values) > 0).all(), (name, r)
        assert r == 1 or (table.values > kn_tables()[name, r - 1].values).all(), (name, r)


def test_the_misprint_is_kept_as_printed_but_never_judges():
    name, r, level = MISPRINT
    assert printed_tables()[name, r].critical_value(level) == 4.046
    assert kn_tables()[name, r].critical_value(level) == 4.445


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(("null", "dof"), [("normal", np.nan), ("laplace", np.nan), ("student_t", 6)])
def test_a_fresh_simulation_gives_the_stored_levels(null, dof, intercept):
    grid, model, count = Grid.of_null(null, dof), Model(null=null, intercept=intercept), 6000
    draws = simulate_limit(
        grid, [grid.directions(location=intercept, dof=model.estimates_dof)], 3, count, seed=1
    )
    for level in (0.5, 0.1, 0.05):
        share = np.mean(draws[0, 2] > kn_tables()[table_name(model, dof=dof), 3].critical_value(level))
        assert share == pytest.approx(level, abs=3.5 * np.sqrt(level * (1 - level) / count))


@pytest.mark.parametrize("significance", [0.001, 0.01, 0.05, 0.07, 0.5])
def test_the_verdict_and_the_p_value_agree(significance):
    kn = np.linspace(0.1, 9, 5000)
    judged = judge_kn(kn, np.full(kn.size, 3), np.full(kn.size, np.nan), Model(), "simulated", significance)
    assert (judged["rejected"] == (judged["p_value"] < significance)).all()


def test_beyond_the_table_a_p_value_is_a_bound():
    found = kn_tables()[table_name(Model()), 3].p_values(np.array([0.01, 2.0, 500.0]))
    assert found["p_value_bound"].tolist() == [">", None, "<"]
    assert found["p_value"][[0, 2]].tolist() == [0.999, 0.0001]


def test_jarque_bera_has_a_far_heavier_tail_than_its_limit_until_n_is_large():
    chi_square = -2 * np.log(0.001)
    assert jarque_bera_table(504).critical_value(0.001) > 1.4 * chi_square
    assert jarque_bera_table(10**8).critical_value(0.001) == pytest.approx(chi_square, rel=0.01)
