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


def test_the_tuned_fit_is_its_plain_twins():
    scaled = real_windows(25)
    (tuned, converged), (plain, _) = fitting.fit(scaled, MODEL), fitting.fit_plain(scaled, MODEL)
    ours, twins = (trace(scaled, MODEL.layout, theta)[0].loglik for theta in (tuned, plain))
    assert converged.all()
    # The tuned search merges starts that come close, and so now and then ends on another local optimum.
    assert np.mean(np.abs(ours - twins) < 1e-7) > 0.985


def test_the_full_search_rescues_windows_that_the_tuned_one_leaves_unfinished(monkeypatch):
    monkeypatch.setattr(fitting, "ROUGH", fitting.ROUGH._replace(steps=1))
    monkeypatch.setattr(fitting, "CAREFUL", fitting.CAREFUL._replace(steps=1))
    monkeypatch.setattr(fitting, "FINE", fitting.FINE._replace(steps=1))
    scaled = real_windows(400)
    theta, converged = fitting.fit(scaled, MODEL)
    assert converged.all()
    assert theta == pytest.approx(fitting.fit_plain(scaled, MODEL)[0], abs=1e-6)


def test_one_huge_return_without_an_arch_effect_does_not_stop_the_search_early():
    """The end of the franc's floor is in each of these windows."""
    returns = monitor.read_returns(ECB, column="CHF")
    rows = monitor.rolling(returns[:"2015-12-31"])["2015-11-20":]
    scaled = ScaledWindows.of(
        Windows.joined([returns[row.window_start : day] for day, row in rows.iterrows()]), MODEL
    )
    ours, twins = (
        trace(scaled, MODEL.layout, fit(scaled, MODEL)[0])[0].loglik
        for fit in (fitting.fit, fitting.fit_plain)
    )
    assert "2015-12-10" in rows.index
    assert (ours > twins - 1e-4).all()


@pytest.mark.parametrize(
    "model", [Model(null="student_t"), Model(variance="gjr"), Model(p=2)], ids=lambda own: own.title
)
def test_other_models_in_lanes_reach_their_plain_twins_optimum(model):
    scaled = real_windows(100)
    (tuned, converged), (plain, _) = fitting.fit(scaled, model), fitting.fit_plain(scaled, model)
    ours, twins = (trace(scaled, model.layout, theta)[0].loglik for theta in (tuned, plain))
    assert converged.all()
    assert np.mean(ours > twins - 1e-6) > 0.985


def test_a_window_gives_the_same_bits_alone_and_in_a_batch():
    returns = monitor.read_returns(ECB, column="CHF")[:"2016"]
    for day, row in monitor.rolling(returns, workers=2)[::37].iterrows():
        alone = monitor.check(returns[row.window_start : day])
        assert (alone.kn, alone.loglik, alone.var_99_fhs) == (row.kn, row.loglik, row.var_99_fhs)
