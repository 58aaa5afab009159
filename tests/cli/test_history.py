"""Long histories are streamed, and come out as if they had been held whole."""

import gc
import subprocess
import sys
import tracemalloc

import pandas as pd
import pytest
from pyarrow import parquet

import monitor
from monitor.api.frames import result_frame
from monitor.export import csv_parts, to_json
from monitor.service.queries import spool
from monitor.store.record import results
from tests.helpers import ecb_rates

FORMS = ["table", "json", "csv", "parquet"]


@pytest.fixture
def small_pages(monkeypatch):
    def shrink():
        for module in (
            "store.record.results",
            "service.queries.spool",
            "cli.shared.parquet",
            "cli.shared.output",
        ):
            monkeypatch.setattr(f"monitor.{module}.ROWS_AT_ONCE", 7)
        monkeypatch.setattr(spool, "BYTES_IN_MEMORY", 1)

    return shrink


def test_pages_do_not_show_though_the_last_instrument_has_other_fields(desk, cli, small_pages):
    rates = ecb_rates("USD", "2017", "2019-06")
    other = desk.file("B", rates, "position = 1e6\nlevels = [0.99, 0.995]")
    desk.configure(desk.file("A", rates), other)
    desk.run()
    desk.file("A", rates.mask(rates.index == rates.index[-20], rates * 1.01))
    desk.run()
    whole = desk.history(editions="all")
    assert {row["edition"] for row in whole} == {0, 1}
    assert whole[0]["var_995_money"] is None

    def history(*arguments):
        return cli("history", "--editions", "all", "--config", desk.config, *arguments).out

    small_pages()
    assert history("--format", "json") == to_json(whole) + "\n"
    assert history("--format", "csv") == "".join(csv_parts(whole))
    history("--output", "all.parquet")
    assert parquet.read_table("all.parquet").to_pylist() == whole
    heading, rule, *lines = history().splitlines()
    assert (len(lines), "VaR 99.5%" in heading) == (len(whole), True)
    assert {line.rindex("  ") for line in lines} == {rule.rindex("  ")}
    pd.testing.assert_frame_equal(monitor.History(desk.url).results(editions="all"), result_frame(whole))
    assert len(desk.history(limit=10)) == 10


def test_it_reads_one_snapshot(desk, cli, small_pages, monkeypatch):
    desk.configure(desk.file("A", ecb_rates("USD", "2017", "2019-02")))
    desk.run()
    whole, with_forecasts = desk.history(), results._with_forecasts

    def after_a_write(session, query):
        desk.sql("UPDATE results SET n = n + 1")
        return with_forecasts(session, query)

    small_pages()
    monkeypatch.setattr(results, "_with_forecasts", after_a_write)
    assert cli("history", "--format", "csv", "--config", desk.config).out == "".join(csv_parts(whole))


def test_four_times_the_results_take_no_more_memory(home, cli, small_pages, monkeypatch):
    rates = ecb_rates("USD", "2015", "2018-12")
    home.configure(home.file("USD", rates))
    home.run()
    small_pages()
    monkeypatch.setattr(results, "ROWS_AT_ONCE", 25)

    def peak(form, days):
        # Each page's statement is cyclic garbage. Collected eagerly, it does not count as memory in use.
        thresholds = gc.get_threshold()
        gc.freeze()
        gc.collect()
        gc.set_threshold(2000, 0, 0)
        tracemalloc.start()
        try:
            start = rates.index[-days].date()
            assert cli("history", "--start", start, "--format", form, "--output", "out").status == 0
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
            gc.set_threshold(*thresholds)
            gc.unfreeze()

    for form in FORMS:
        peak(form, 20)  # what is loaded once is not measured
        assert peak(form, 400) < 1.5 * peak(form, 100), form


def test_a_closed_pipe_ends_it_quietly(home):
    home.configure(home.file("USD", ecb_rates("USD", "2012", "2019")))
    home.run()
    for form in FORMS:
        command = [sys.executable, "-m", "monitor", "history", "--format", form]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            assert process.stdout.read(10)
            process.stdout.close()
            assert process.stderr.read() == b"", form


def test_no_room_for_the_temporary_file_is_explained(home, cli, small_pages, monkeypatch):
    home.configure(home.file("USD", ecb_rates("USD", "2017", "2019-02")))
    home.run()
    small_pages()
    monkeypatch.setattr("tempfile.tempdir", "missing")
    ran = cli("history")
    assert (ran.status, ran.out, "set TMPDIR" in ran.err) == (1, "", True)
