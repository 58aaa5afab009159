"""A book is worked on by sets, and yet each instrument's record and trouble are its own."""

import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest
from sqlalchemy import Engine, event

from monitor.service.analysis import fitting_process
from monitor.service.cycle import run
from monitor.service.cycle.pull import batches
from tests.desk import without
from tests.helpers import garch, prices_of

EVERY = '[[instruments]]\nsource = { type = "file", path = "book.csv", symbol = "*" }'


def book(count, days=530):
    return pd.DataFrame({f"S{number}": prices_of(garch(days, number, dof=5)) for number in range(count)})


def write(desk, prices):
    prices.rename_axis("Date").to_csv(desk.folder / "book.csv")
    desk.configure(EVERY)


def a_crash(desk, prices):
    prices.iloc[-1] = prices.iloc[-2] * 0.8
    return prices


def a_rolling_file(desk, prices):
    return prices[1:]


def a_corrected_yesterday(desk, prices):
    prices.iloc[-2] *= 0.9
    return prices


def a_corrected_past(desk, prices):
    prices.iloc[-4] *= 0.9
    return prices


def a_new_threshold(desk, prices):
    desk.config.write_text(desk.config.read_text() + "[rules.jarque_bera]\nfire_below = 0.04")
    return prices


def a_new_window(desk, prices):
    desk.config.write_text(desk.config.read_text().replace("window = 201", "window = 202"))
    return prices


def a_restated_var(desk, prices):
    (0 * prices + 0.01).rename_axis("Date").to_csv(desk.folder / "var.csv")
    return prices


@pytest.mark.parametrize(
    "arrive",
    [
        a_crash,
        a_rolling_file,
        a_corrected_yesterday,
        a_corrected_past,
        a_new_threshold,
        a_new_window,
        a_restated_var,
    ],
)
def test_the_statements_of_a_day_do_not_grow_with_the_instruments_in_a_batch(new_desk, arrive):
    def statements(copies):
        """The book repeats the same few series, so the same things happen in it whatever its size."""
        desk, few = new_desk(f"of{copies}"), book(5, 206)
        prices = pd.concat(dict.fromkeys(range(copies), few), axis=1).rename_axis("Date")
        prices.columns = [f"{name}x{copy}" for copy, name in prices]
        reported = (
            'reported = [{ name = "house", source = { path = "var.csv", symbol = "*" }, dated = "covered" }]'
        )
        portfolios = [
            f'[[portfolios]]\nname = "P{copy}"\nweights = {{ S0x{copy} = 1 }}' for copy in range(copies)
        ]
        desk.configure("[model]\nwindow = 201", EVERY, reported, *portfolios)
        (0 * prices + 3).to_csv(desk.folder / "var.csv")
        prices[:-1].to_csv(desk.folder / "book.csv")
        desk.run(workers=1)
        arrive(desk, prices.copy()).to_csv(desk.folder / "book.csv")
        seen = []

        def note(connection, cursor, statement, parameters, context, is_many):
            # On SQLite a table's rows go in full groups, in one call, and then the rest in another.
            if not (
                statement.startswith("INSERT")
                and seen
                and seen[-1].split("VALUES")[0] == statement.split("VALUES")[0]
            ):
                seen.append(statement)

        event.listen(Engine, "before_cursor_execute", note)
        try:
            outcome = desk.run(workers=1)
        finally:
            event.remove(Engine, "before_cursor_execute", note)
        assert (outcome.problems, outcome.results >= 6 * copies) == ({}, True)
        return len(seen)

    assert statements(12) == statements(3)


def test_a_book_has_the_record_that_its_instruments_have_alone(new_desk, monkeypatch):
    together, apart, prices = new_desk("together"), new_desk("apart"), book(120, 545)
    prices.iloc[530, ::7], prices.iloc[-1, ::5] = np.nan, prices.iloc[-2, ::5] * 0.9
    write(together, prices[:-3])
    together.run()
    for first, last in ((0, -2), (0, -1), (2, None)):  # the last file has lost its oldest rows
        write(together, prices[first:last])
        together.run()
    monkeypatch.setattr(batches, "MOST_INSTRUMENTS", 1)
    write(apart, prices)
    apart.run()
    register = "SELECT instrument_id, date, model, loss, var, es, flags FROM exceptions ORDER BY 1, 2"
    for ours, theirs in zip(together.record(), apart.record(), strict=True):
        assert [without(row, "severity") for row in ours] == [without(row, "severity") for row in theirs]
    assert together.sql(register) == apart.sql(register)
    assert len(together.sql(register)) > 24


def test_a_row_that_the_database_refuses_is_one_instruments_trouble(desk):
    prices = book(6)
    write(desk, prices[:-1])
    desk.run()
    ((key, day),) = desk.sql("SELECT id, last_date FROM instruments WHERE name = 'S3'")
    desk.sql(f"INSERT INTO observations VALUES ({key}, '{prices.index[-1].date()}', 1, 0)")
    write(desk, prices)
    outcome = desk.run()
    assert (list(outcome.problems), outcome.results) == (["S3"], 5)
    assert {name for name, row in desk.status().items() if str(row["as_of"]) == str(day)} == {"S3"}


def test_gjr_is_stored_under_its_own_specification(desk):
    entry = desk.file("USD", book(1)["S0"])
    desk.configure(entry)
    desk.run()
    before = desk.history()
    desk.configure('[model]\nvariance = "gjr"', entry)
    desk.run()
    assert {(row["r"] <= 4, row["gamma"] is None) for row in desk.history()} == {(True, False)}
    assert len(desk.history(editions="all")) == 2 * len(before)


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_fitting_process_gives_the_same_record_even_if_it_dies(new_desk, monkeypatch, is_killed):
    plain, helped, prices = new_desk("plain"), new_desk("helped"), book(9)
    prices.iloc[-1] = prices.iloc[-2] * 0.7
    for desk in (plain, helped):
        write(desk, prices[:-1])
        desk.run()
        write(desk, prices)
    plain.run()
    real, answers, processes = pickle.load, [], []

    def load(pipe):
        answers.append(real(pipe))
        processes.extend(psutil.Process().children())
        for own in processes if is_killed else ():
            if fitting_process.__name__ in own.cmdline():
                own.kill()
        return answers[-1]

    monkeypatch.setattr(fitting_process, "pickle", SimpleNamespace(**vars(pickle) | {"load": load}))
    monkeypatch.setattr(run, "LARGE_BOOK", 9)
    monkeypatch.setattr(batches, "MOST_INSTRUMENTS", 4)
    assert helped.run(workers=2).results == 9
    assert helped.record() == plain.record()
    assert len(answers) == 1 if is_killed else len(answers) >= 3
    assert not any(own.is_running() and fitting_process.__name__ in own.cmdline() for own in processes)


def test_an_exception_on_the_day_of_an_old_correction_is_registered_once(desk):
    prices = book(1, 600)
    prices.iloc[-1] = prices.iloc[-2] * 0.8
    write(desk, prices[:-1])
    desk.run()
    prices.iloc[5] *= 1.01  # no longer in the newest windows
    write(desk, prices)
    assert desk.run().problems == {}
    assert desk.sql("SELECT count(*) FROM exceptions WHERE loss > 20") == [(1,)]
