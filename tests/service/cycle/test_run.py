import threading
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.service.analysis.workers import Stopped
from monitor.service.cycle import batch
from tests.desk import without
from tests.helpers import ecb_rates, garch, instrument, prices_of, webhook, write_prices
from tests.holding import Gate, committed, large_book, served

# The dollar's rules fire and resolve several times in these years.
DOLLAR = ecb_rates("USD", "2016", "2021")
SHORT = DOLLAR[:540]


@pytest.mark.parametrize("window", ['"2y"', "400"])
def test_any_split_into_runs_stores_the_same_record(new_desk, window):
    whole, split = new_desk("whole"), new_desk("split")
    for desk in (whole, split):
        desk.configure(f"[model]\nwindow = {window}", desk.file("USD", DOLLAR))
    whole.run()
    switch = whole.switches()[1]["switched_on"]
    for day in [
        date(2016, 6, 1),
        *pd.date_range(end=switch, periods=12).date,
        switch + pd.Timedelta(days=1),
        None,
    ]:
        split.run(as_of=day, workers=1)
    assert len(whole.alerts()) >= 3
    assert split.record() == whole.record()
    assert {alert["replayed"] for alert in split.alerts()} == {True, False}


def test_stored_results_are_those_of_rolling(desk):
    desk.configure(desk.file("USD", SHORT))
    desk.run()
    stored, rolled = (
        monitor.History(desk.url).results("USD"),
        monitor.rolling(monitor.read_returns(desk.folder / "USD.csv")),
    )
    numbers = rolled.select_dtypes("number").columns
    pd.testing.assert_frame_equal(stored[numbers], rolled[numbers], check_exact=True)
    assert (
        stored.var_99 == np.where(stored.var_model == "fhs", stored.var_99_fhs, stored.var_99_normal)
    ).all()


def test_each_result_cites_the_stored_critical_value_that_judged_it(desk):
    desk.configure(desk.file("USD", SHORT))
    count = desk.run().results
    assert count > 20
    assert desk.sql(
        "SELECT count(*) FROM results r JOIN critical_values c ON c.name = r.critical_table AND c.r = r.r "
        "AND c.significance = 0.05 AND c.value = r.critical_value"
    ) == [(count,)]


def test_a_first_run_notifies_only_what_is_firing_and_a_repeat_does_nothing(desk, server):
    desk.configure(desk.file("USD", DOLLAR), webhook(server.url))
    desk.run()
    firing, before = desk.alerts(firing=True), desk.history()
    assert 0 < len(firing) < len(desk.alerts())
    assert [event["data"].get("alert_id") for event in server.events] == [
        *(alert["id"] for alert in firing),
        None,
    ]
    assert server.events[-1]["type"] == "model.switched"
    assert server.events[0]["data"]["latest"]["as_of"] == "2021-12-31"
    sent = len(server.requests)
    assert desk.run().results == 0
    assert (desk.history(), len(server.requests)) == (before, sent)


def test_a_catch_up_sends_each_event_in_order_with_what_is_needed_to_act(desk, server):
    desk.configure(desk.file("USD", DOLLAR), webhook(server.url))
    desk.run(as_of=date(2019, 6, 28))
    assert desk.status()["USD"]["var_model"] == "normal"
    server.requests.clear()
    desk.run()
    dates = [event["data"]["as_of"] for event in server.events]
    assert dates == sorted(dates)
    fired, switched = (
        server.events[0],
        next(event for event in server.events if event["type"] == "model.switched"),
    )
    data = fired["data"]
    (result,) = desk.history("USD", start=date.fromisoformat(dates[0]), end=date.fromisoformat(dates[0]))
    assert (fired["type"], data["instrument"], data["replayed"]) == ("alert.firing", "USD", False)
    assert all(data[name] == result[name] for name in ("kn", "critical_value", "p_value", "flags"))
    assert (data["old_model"], data["new_model"], result["var_model"]) == ("normal", "fhs", "fhs")
    assert (data["old_var"], data["new_var"]) == (result["var_99_normal"], result["var_99_fhs"])
    assert f"K_n {result['kn']:.2f}" in data["summary"]
    assert switched["data"]["reason"].startswith(f"{data['rule']} fired")


def test_a_failed_delivery_waits_keeps_its_id_and_its_order(desk, server):
    desk.configure(desk.file("USD", DOLLAR), webhook(server.url + "/s3cret"))
    server.answer = lambda request: 503
    assert "503" in desk.run().undelivered["hook"]
    server.answer = lambda request: 200
    assert desk.run().undelivered == {}
    assert server.requests[0].headers["webhook-id"] == server.requests[1].headers["webhook-id"]
    assert [event["type"] for event in server.events][-1] == "model.switched"
    assert len({request.headers["webhook-id"] for request in server.requests}) == len(server.events)
    assert "s3cret" not in str(desk.sql("SELECT * FROM deliveries"))


def test_one_instruments_trouble_stays_its_own(desk):
    (desk.folder / "empty.csv").write_text("")
    flat, short = desk.file("flat", SHORT * 0 + 5), desk.file("short", SHORT[:100])
    desk.configure(instrument("missing"), instrument("empty"), flat, short, desk.file("good", SHORT))
    problems = desk.run().problems
    causes = {"missing": "no such file", "empty": "is empty", "flat": "is flat", "short": "too short"}
    assert problems.keys() == causes.keys()
    assert all(cause in problems[name] for name, cause in causes.items())
    status = desk.status()
    assert {name: row["problem"] for name, row in status.items()} == {**problems, "good": None}
    assert (status["good"]["as_of"], status["flat"]["rejected"]) == (SHORT.index[-1].date(), None)

    write_prices(desk.folder / "missing.csv", SHORT)
    assert "missing" not in desk.run().problems
    assert desk.status()["missing"]["problem"] is None


def test_a_fault_in_deciding_leaves_that_instrument_alone_unwritten(desk, monkeypatch):
    desk.configure(desk.file("bad", SHORT), desk.file("good", SHORT))
    conclude = batch.conclude

    def faulty(*arguments):
        decided = conclude(*arguments)
        return decided._replace(results=decided.results // (decided.changes.instrument.name != "bad"))

    with monkeypatch.context() as patch:
        patch.setattr(batch, "conclude", faulty)
        assert desk.run().problems == {"bad": "unexpected ZeroDivisionError; the log has the details"}
    assert (desk.history("bad"), [alert["rule"] for alert in desk.alerts("bad")]) == ([], ["data"])
    assert "unexpected ZeroDivisionError" in desk.status()["bad"]["unusable"]
    assert desk.run().results == len(desk.history("good")) > 0


def test_an_untestable_spell_leaves_the_alert_and_the_model_as_they_were(desk):
    returns = garch(520, dof=3)
    returns.iloc[260:] = 0
    desk.configure("[model]\nwindow = 250", desk.file("A", prices_of(returns)))
    desk.run()
    last = desk.history()[-1]
    assert (last["status"], last["rejected"], last["var_model"], last["var_99"]) == (
        "flat",
        None,
        "fhs",
        None,
    )
    assert "jarque_bera" in desk.status()["A"]["firing"]


def has_results(desk):
    return committed(desk, "SELECT count(*) FROM results") > 0


def test_a_stopped_first_run_resumes_in_silence(new_desk, server):
    whole, stopped = new_desk("whole"), new_desk("stopped")
    names = ["CHF", "USD"]
    for desk in (whole, stopped):
        first, last = (desk.file(name, ecb_rates(name, "2013", "2021")) for name in names)
    hook = webhook(server.url, more=f"instruments = {names}")
    whole.configure(first, last)
    whole.run()
    stopped.configure(first, last, hook)
    stopped.run(as_of=date(2013, 2, 1))
    stopped.configure(first, large_book(stopped), last, hook)  # so the two are in different transactions
    with pytest.raises(Stopped):
        stopped.run(stopping=lambda: has_results(stopped))
    assert 0 < len(stopped.history(*names)) < len(whole.history())
    stopped.run()
    record = [[row for row in rows if row["instrument"] in names] for rows in stopped.record()]
    assert record == whole.record()
    assert {event["type"] for event in server.events} == {"alert.firing", "model.switched"}


def test_a_changed_setting_adds_to_the_record_and_channels_hear_the_difference(desk, server):
    entry = desk.file("USD", DOLLAR) + webhook(server.url)
    desk.configure(entry)
    desk.run()
    first, firing = desk.history(), {alert["id"] for alert in desk.alerts(firing=True)}
    server.requests.clear()

    desk.configure(
        "[rules]\nnormality.enabled = false\njarque_bera.enabled = false\nbacktest.enabled = false", entry
    )
    desk.run()
    assert {row["var_model"] for row in desk.history()} == {"normal"}
    assert [
        row for row in desk.history(editions="all") if row["specification"] == first[0]["specification"]
    ] == first
    assert {
        event["data"]["alert_id"] for event in server.events if event["type"] == "alert.resolved"
    } == firing
    assert server.events[-1]["data"]["new_model"] == "normal"

    desk.configure(entry)
    assert desk.run().results == 0
    assert desk.history() == first
    assert server.events[-1]["data"]["new_model"] == "fhs"


def test_a_revision_is_recorded_and_used_from_then_on_but_rewrites_no_result(desk):
    desk.configure(desk.file("USD", SHORT[:-1]))
    desk.run()
    before, revised = desk.history(), SHORT.copy()
    revised.iloc[-10] *= 1.01
    path = write_prices(desk.folder / "USD.csv", revised)
    assert desk.run().results == 10
    assert desk.history(editions="published")[:-1] == before
    assert desk.history()[-1]["kn"] == monitor.check(monitor.read_returns(path), window="2y").kn
    assert desk.sql("SELECT old_value, new_value FROM revisions ORDER BY date")[0] == (
        SHORT.iloc[-10],
        revised.iloc[-10],
    )


def test_a_late_day_gets_its_result(desk):
    desk.configure(desk.file("USD", SHORT.drop(SHORT.index[-5])))
    desk.run()
    write_prices(desk.folder / "USD.csv", SHORT)
    assert desk.run().results == 5
    assert [row["as_of"] for row in desk.history()][-6:] == list(SHORT.index[-6:].date)


def test_a_file_of_only_the_newest_day_joins_up(new_desk):
    whole, daily = new_desk("whole"), new_desk("daily")
    whole.configure(whole.file("USD", SHORT))
    whole.run()
    for part in (SHORT[:-2], SHORT[-2:-1], SHORT[-1:]):
        daily.configure(daily.file("USD", part))
        daily.run()
    assert daily.record() == whole.record()


def test_a_date_in_the_future_waits_for_its_day(desk):
    mistyped = pd.concat([SHORT, pd.Series([1.2], [pd.Timestamp("2081-02-08")])])
    desk.configure(desk.file("USD", mistyped))
    desk.run(clock=lambda: datetime(2018, 2, 9, tzinfo=UTC))
    assert desk.status()["USD"]["as_of"] == SHORT.index[-1].date()


def test_an_instrument_that_leaves_the_config_keeps_its_record(desk):
    entries = desk.file("A", SHORT), desk.file("B", SHORT)
    desk.configure(*entries)
    desk.run()
    desk.configure(entries[0])
    desk.run()
    assert list(desk.status()) == ["A"]
    a, b = ([without(row, "instrument", "computed_at") for row in desk.history(name)] for name in "AB")
    assert a == b != []


@pytest.mark.parametrize("moment", ["while a source is read", "between two transactions"])
def test_a_cycle_that_is_stopped_leaves_no_thread_behind(desk, server, moment):
    server.answer = gate = Gate(served(SHORT))
    desk.configure(desk.file("A", SHORT))
    desk.run(as_of=date(2016, 2, 1))
    is_reading = moment == "while a source is read"
    desk.configure(desk.file("A", SHORT), instrument("B", server.url) if is_reading else large_book(desk))
    before = set(threading.enumerate())
    # The traceback that is kept keeps the cycle's generators from the collector.
    with gate.shut(), pytest.raises(Stopped) as kept:
        desk.run(stopping=lambda: bool(gate.waiting) if is_reading else has_results(desk))
    for thread in set(threading.enumerate()) - before:
        thread.join(5)
        assert not thread.is_alive(), kept
