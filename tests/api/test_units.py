"""Units, money, and the forms in which returns come."""

import io
import math
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow
import pytest

import monitor
from tests.helpers import garch, prices_of, write_prices

RETURNS = garch(505)
HOLED = RETURNS.mask(RETURNS.index == RETURNS.index[9])
DATES = RETURNS.index.date.tolist()


def test_money_is_exact_and_a_long_position_loses_no_more_than_its_size():
    long, short = (monitor.check(60 * RETURNS, position=size, units="percent") for size in (1e6, -1e6))
    for name in ("var_99_normal", "es_99_fhs"):
        assert long[f"{name}_money"] == pytest.approx(1e6 * (1 - math.exp(-long[name] / 100)))
        assert short[f"{name}_money"] == pytest.approx(1e6 * (math.exp(short[name] / 100) - 1))
    assert long.var_99_normal > 100
    assert long.var_99_normal_money < 1e6


@pytest.mark.parametrize(("values", "options"), [(RETURNS, {"kind": "pnl"}), (prices_of(RETURNS), {})])
def test_what_was_read_keeps_its_units_and_agrees_with_the_command(tmp_path, cli, values, options):
    path, flags = (
        write_prices(tmp_path / "a.csv", values),
        [f"--{key}={value}" for key, value in options.items()],
    )
    expected = cli("check", path, *flags, "--position=1e6", "--window=400", "--format=json").json
    read = monitor.read_returns(path, **options)
    assert monitor.check(read[-400:].dropna(), position=1e6).var_99_fhs_money == expected["var_99_fhs_money"]
    assert monitor.rolling(read, 400, position=1e6).var_99_fhs_money.iloc[-1] == expected["var_99_fhs_money"]


def test_units_that_are_not_known_are_never_taken_in_silence(tmp_path):
    read = monitor.read_returns(write_prices(tmp_path / "a.csv", prices_of(RETURNS)))
    expected = monitor.check(read, position=1e6).var_99_normal_money
    assert monitor.check(read / 100, position=1e6, units="fraction").var_99_normal_money == pytest.approx(
        expected
    )
    for unknown in (read / 100, read.to_numpy(), 1000 * RETURNS):
        with pytest.warns(UserWarning, match="units="):
            monitor.check(unknown, position=1e6)
    with pytest.raises(ValueError, match='did you mean "percent"'):
        monitor.check(read, units="percents")


@pytest.mark.parametrize(
    "levels",
    [
        1 + RETURNS / 1e4,
        np.exp(RETURNS / 100),
        prices_of(RETURNS).mask(lambda own: own.index == own.index[9], 0),
    ],
    ids=["a peg", "gross returns", "prices with a zero"],
)
def test_levels_are_refused(levels):
    with pytest.raises(ValueError, match="look like prices"):
        monitor.check(levels)


def test_gross_returns_in_a_file_are_refused(tmp_path):
    with pytest.raises(ValueError, match="gross returns"):
        monitor.read_returns(
            write_prices(tmp_path / "a.csv", np.exp(RETURNS / 100)), kind="simple_return", units="fraction"
        )


@pytest.mark.parametrize(
    "holed",
    [
        HOLED.astype("Float64"),
        HOLED.astype("float64[pyarrow]"),
        HOLED.astype(object).where(HOLED.notna(), pd.NA),
        HOLED.astype("Float64").tolist(),
        [None if math.isnan(value) else Decimal(value) for value in HOLED],
        np.ma.masked_array(RETURNS, HOLED.isna()),
        np.ma.masked_array(RETURNS, HOLED.isna()).tolist(),
        HOLED.to_numpy()[:, None],
        pyarrow.array(HOLED),
        pl.Series(HOLED.to_numpy(), nan_to_null=True),
        pl.DataFrame({"date": DATES, "return": pl.Series(HOLED.to_numpy(), nan_to_null=True)}).reverse(),
        HOLED.reset_index()[::-1],
        dict(zip(DATES, HOLED, strict=True)),
        pd.concat({"ACME": HOLED}),
    ],
    ids=lambda form: type(form).__name__,
)
def test_a_missing_value_is_missing_in_every_form(holed):
    with pytest.warns(UserWarning, match="1 missing returns"):
        assert monitor.check(holed).kn == monitor.check(HOLED.dropna()).kn


def test_an_index_with_two_utc_offsets_keeps_its_local_dates():
    text = RETURNS.tz_localize("America/New_York").to_csv()
    for options in ({}, {"parse_dates": True}):
        result = monitor.check(pd.read_csv(io.StringIO(text), index_col=0, **options))
        assert (result.window_start, result.as_of) == (DATES[0], DATES[-1])


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        (pl.DataFrame({"a": RETURNS.to_numpy()}).lazy(), "collect"),
        (pl.DataFrame({"date": DATES, "a": RETURNS.to_numpy(), "b": RETURNS.to_numpy()}), "pick a column"),
        (pd.concat({"A": RETURNS, "B": RETURNS}), "xs"),
        (RETURNS > 0, "must be numbers"),
    ],
    ids=["lazy", "wide", "panel", "boolean"],
)
def test_any_other_form_is_told_what_to_do(given, advice):
    with pytest.raises(ValueError, match=advice):
        monitor.check(given)


def test_a_tiny_var_is_printed_with_its_digits(home, cli):
    home.configure(home.file("A", garch(530) / 1e4).replace('.csv"', '.csv", kind = "pnl"'))
    home.run()
    last = home.history()[-1]
    assert f"{last['var_99']:.3g}" in cli("status").out
    assert f"{last['var_99_fhs']:.3g}" in cli("check", "A.csv", "--kind=pnl").out
