import numpy as np
import pytest

import monitor
from monitor.stats.arrays import Windows
from monitor.stats.fitting import maximum_likelihood as fitting
from monitor.stats.fitting.block_likelihood import trace
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.model import Model
from tests.helpers import ECB, ecb_rates

MODEL = Model()


def real_windows(step):
    returns = [
        np.diff(np.log(ecb_rates(name).to_numpy())) for name in ("CHF", "GBP", "JPY", "NOK", "SEK", "USD")
    ]
    rows = [own[first : first + 505] for own in returns for first in range(0, len(own) - 505, step)]
    return ScaledWindows.of(Windows.whole(np.array(rows)), MODEL)


def heights(scaled, model, summits):
    """The log-likelihood of each window's best point, by the plain recursion."""
    return trace(scaled, model.layout, summits.theta[:, 0].copy())[0].loglik


def test_the_tuned_fit_is_its_plain_twins():
    scaled = real_windows(25)
    tuned, plain = fitting.fit(scaled, MODEL), fitting.fit_plain(scaled, MODEL)
    ours, twins = heights(scaled, MODEL, tuned), heights(scaled, MODEL, plain)
    assert tuned.converged[:, 0].all()
    # The tuned search has other starts and merges them, and so now and then ends on another local optimum.
    assert np.mean(np.abs(ours - twins) < 1e-7) > 0.985


def test_the_full_search_rescues_windows_that_the_tuned_one_leaves_unfinished(monkeypatch):
    monkeypatch.setattr(fitting, "ROUGH", fitting.ROUGH._replace(steps=1))
    monkeypatch.setattr(fitting, "FINE", fitting.FINE._replace(steps=1))
    scaled = real_windows(400)
    found = fitting.fit(scaled, MODEL)
    assert found.converged[:, 0].all()
    assert found.theta[:, 0] == pytest.approx(fitting.fit_plain(scaled, MODEL).theta[:, 0], abs=1e-6)


def test_one_huge_return_without_an_arch_effect_does_not_stop_the_search_early():
    """The end of the franc's floor is in each of these windows."""
    returns = monitor.read_returns(ECB, column="CHF")
    rows = monitor.rolling(returns[:"2015-12-31"])["2015-11-20":]
    scaled = ScaledWindows.of(
        Windows.joined([returns[row.window_start : day] for day, row in rows.iterrows()]), MODEL
    )
    ours, twins = (heights(scaled, MODEL, fit(scaled, MODEL)) for fit in (fitting.fit, fitting.fit_plain))
    assert "2015-12-10" in rows.index
    assert (ours > twins - 1e-4).all()


@pytest.mark.parametrize(
    "model", [Model(null="student_t"), Model(variance="gjr"), Model(p=2)], ids=lambda own: own.title
)
def test_other_models_in_lanes_reach_their_plain_twins_optimum(model):
    scaled = real_windows(100)
    tuned, plain = fitting.fit(scaled, model), fitting.fit_plain(scaled, model)
    ours, twins = heights(scaled, model, tuned), heights(scaled, model, plain)
    assert tuned.converged[:, 0].all()
    assert np.mean(ours > twins - 1e-6) > 0.985


def test_a_window_gives_the_same_bits_alone_and_in_a_batch():
    returns = monitor.read_returns(ECB, column="CHF")[:"2016"]
    for day, row in monitor.rolling(returns, workers=2)[::37].iterrows():
        alone = monitor.check(returns[row.window_start : day])
        assert (alone.kn, alone.loglik, alone.var_99_fhs) == (row.kn, row.loglik, row.var_99_fhs)
