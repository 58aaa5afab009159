"""Published and independently computed figures."""

import pandas as pd
import pytest

import monitor
from tests.helpers import public_data

NAMES = {"mu": "const", "omega": "omega", "alpha1": "alpha", "beta1": "beta"}


def test_dem_gbp_benchmark_of_fiorentini_calzolari_and_panattoni():
    result = monitor.check(pd.read_csv(public_data("dem2gbp.csv")).iloc[:, 0], mean="constant")
    assert result.loglik == pytest.approx(-1106.6079, abs=5e-5)
    for row in pd.read_csv(public_data("dem2gbp_reference.tsv"), sep="\t").itertuples():
        name = NAMES[row.parameter]
        assert f"{result[name]:.5g}" == f"{row.estimate:.5g}"
        # The benchmark prints six digits.
        assert result[f"se_hessian_{name}"] == pytest.approx(row.se_hessian, rel=1e-5)
        assert result[f"se_sandwich_{name}"] == pytest.approx(row.se_qmle, rel=1e-5)


@pytest.mark.parametrize("index", range(8))
def test_hang_seng_against_an_independent_fit(cli, index):
    row = pd.read_csv(public_data("hsi_reference.csv")).iloc[index]
    period = ["--start", row.start, "--end", row.end, *([] if row.intercept else ["--paper"])]
    result = cli("check", public_data("hsi.csv"), *period, "--format", "json").json
    assert result["n"] == row.n
    # The reference prints six significant digits.
    expected = row[["const", "ar", "omega", "alpha", "beta", "loglik", "kn", "jb"]].to_dict()
    expected |= {"var_99_normal": row.var_normal, "var_99_fhs": row.var_fhs}
    assert {name: result[name] for name in expected} == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize(
    ("year", "level", "rejected"),
    [(1988, 0.01, True), (1990, 0.01, True), (1992, 0.1, False), (1994, 0.1, False)],
)
def test_the_papers_four_verdicts(cli, year, level, rejected):
    period = ["--start", f"{year}-06-01", "--end", f"{year + 2}-05-31", "--significance", level]
    result = cli("check", public_data("hsi.csv"), *period, "--paper", "--format", "json").json
    assert (result["rejected"], result["critical_table"]) == (rejected, "paper:normal")
