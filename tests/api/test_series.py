import pickle

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.helpers import garch, prices_of, write_prices

RETURNS = garch(560, dof=6)


def test_a_row_of_rolling_is_check_on_its_two_calendar_years():
    frame = monitor.rolling(RETURNS)
    assert frame.index.name == "as_of"
    assert frame.index[0] == RETURNS.index[0] + pd.DateOffset(years=2)
    for day, row in frame.iloc[[0, 17, -1]].iterrows():
        window = RETURNS[(RETURNS.index > day - pd.DateOffset(years=2)) & (RETURNS.index <= day)]
        result = monitor.check(window)
        assert (row.n, row.window_start, row.kn) == (len(window) - 1, window.index[0], result.kn)
        assert (result.as_of, result.flags) == (day.date(), row["flags"])


def test_later_data_and_the_number_of_workers_change_nothing():
    early, full = monitor.rolling(RETURNS[:300], 250, workers=1), monitor.rolling(RETURNS, 250, workers=3)
    assert len(early) == 51
    pd.testing.assert_frame_equal(early, full[:51], check_exact=True)


def test_a_window_that_cannot_be_tested_does_not_stop_the_roll():
    returns = garch(900)
    returns.iloc[300:600] = 0
    frame = monitor.rolling(returns, window=250)
    assert frame.status.iloc[[0, 330, -1]].tolist() == ["ok", "flat", "ok"]
    assert frame.rejected.isna().tolist() == (frame.status != "ok").tolist()


def test_too_short_a_history_gives_an_empty_frame_with_the_columns():
    frame = monitor.rolling(RETURNS[:100])
    assert (len(frame), "kn" in frame) == (0, True)


@pytest.mark.parametrize(
    "form",
    [
        lambda r: r.to_numpy(),
        lambda r: r.tolist(),
        lambda r: r.reset_index(drop=True),
        lambda r: r.to_frame(),
        lambda r: r[::-1],
        lambda r: r.astype("Float64"),
        lambda r: r.set_axis(r.index.date),
        lambda r: r.to_period("D"),
        lambda r: np.append(np.nan, r),
    ],
)
def test_returns_in_any_usual_form(form):
    assert monitor.check(form(RETURNS)).kn == monitor.check(RETURNS).kn


def test_a_timestamp_keeps_its_local_date():
    assert monitor.check(RETURNS.tz_localize("Asia/Hong_Kong")).as_of == RETURNS.index[-1].date()


def test_holes_are_skipped_with_a_warning():
    with pytest.warns(UserWarning, match="2 missing returns"):
        assert monitor.check(RETURNS.mask(RETURNS.index.isin(RETURNS.index[[5, 9]]))).n == len(RETURNS) - 3


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda: monitor.check(prices_of(RETURNS)), "look like prices"),
        (lambda: monitor.check([]), "empty"),
        (lambda: monitor.check([1.0, np.inf]), "number 2 is infinite"),
        (lambda: monitor.check("prices.csv"), "read_returns"),
        (lambda: monitor.check(np.ones((300, 2))), "pick a column"),
        (lambda: monitor.check(pd.concat([RETURNS, RETURNS[-1:]])), "more than one return"),
        (lambda: monitor.check(RETURNS, intercpt=False), 'did you mean "intercept"'),
        (lambda: monitor.rolling(RETURNS.to_numpy()), "indexed by date"),
        (lambda: monitor.rolling(RETURNS, workers=0), "workers"),
        (lambda: monitor.History("sqlite:///absent.db").results(), "nothing is stored"),
    ],
)
def test_a_mistake_is_a_value_error_with_its_mend(call, expected):
    with pytest.raises(ValueError, match=expected):
        call()


def test_a_result_survives_pickling():
    result = monitor.check(RETURNS)
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (prices_of(RETURNS), {}),
        (RETURNS, {"kind": "log_return", "units": "percent"}),
        (RETURNS / 100, {"kind": "log_return", "units": "fraction"}),
        (np.expm1(RETURNS / 100), {"kind": "simple_return", "units": "fraction"}),
        (100 * np.expm1(RETURNS / 100), {"kind": "simple_return", "units": "percent"}),
        (RETURNS, {"kind": "pnl"}),
    ],
)
def test_every_kind_of_file_gives_percent_log_returns(tmp_path, values, options):
    read = monitor.read_returns(write_prices(tmp_path / "a.csv", values), **options)
    assert read.index.equals(RETURNS.index)
    assert read.to_numpy() == pytest.approx(RETURNS.to_numpy(), abs=1e-10)
