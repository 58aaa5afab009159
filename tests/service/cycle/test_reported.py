"""A firm's own VaR in the daemon."""

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.config.load import load_config
from monitor.errors import ConfigError
from monitor.service.queries.var import var_as_of
from tests.helpers import at, garch, webhook

PNL = 1e5 * garch(640).clip(-2.4, 2.4)
DAYS = PNL.index.date
ENTRY = """
[[instruments]]
name = "Desk"
source = { type = "file", path = "desk.csv", column = "P&L", kind = "pnl" }
[[instruments.reported]]
name = "house"
source = { type = "file", path = "desk.csv", column = "VaR" }
dated = "covered"
"""


def book(days, breached=(), var=2.5e5):
    """On the ``breached`` days the P&L is an ordinary loss, and the firm's VaR is smaller."""
    frame = pd.DataFrame({"P&L": PNL, "VaR": var, "ES": 3e5}).rename_axis("Date")
    frame.iloc[list(breached), :2] = -1e5, 5e4
    return frame[:days]


def run(desk, frame, *sections, **options):
    frame.to_csv(desk.folder / "desk.csv")
    if sections:
        desk.configure(*sections)
    return desk.run(**options)


def heard(server):
    found = [
        (own["type"], own["data"]["rule"], own["data"].get("model"), own["data"]["as_of"])
        for own in server.events
    ]
    server.requests.clear()
    return [own for own in found if own[2] == "reported:house"]


def test_it_is_watched_from_its_first_day_and_a_short_history_is_no_trouble(desk, server):
    assert not run(desk, book(30), ENTRY + 'es = "ES"', webhook(server.url)).problems
    assert (desk.alerts(), desk.status()["Desk"]["attention"]) == ([], False)
    run(desk, book(44, [40, 42]))
    assert heard(server) == []
    run(desk, book(47, [40, 42, 46]))
    (alert,) = desk.alerts()
    assert (alert["rule"], alert["model"], alert["severity"], alert["replayed"]) == (
        "coverage",
        "reported:house",
        "critical",
        False,
    )
    assert f"3 exceptions in the 7 days since {DAYS[40]}, against 0.07 expected" in alert["details"]["reason"]
    assert heard(server) == [("alert.firing", "coverage", "reported:house", str(DAYS[46]))]
    row = desk.status()["Desk"]
    assert f"Too many exceptions since {DAYS[46]}, on reported:house" in row["attention_reason"]
    assert [(own["var"], own["es"], own["exceptions"]) for own in row["reported"]] == [(5e4, 3e5, 3)]
    (tested,) = monitor.History(desk.url).backtest("Desk").to_dict("records")
    assert (tested["days"], tested["verdict"]) == (47, "too low")
    assert tested["coverage_alerts"] == [{"fired_on": DAYS[46], "resolved_on": None}]


def test_a_catch_up_sends_every_event_in_order_and_a_first_run_only_what_fires(new_desk, server):
    frame, live, late = book(500, [*range(40, 60, 2), *range(490, 494)]), new_desk("live"), new_desk("late")
    run(live, frame[:30], ENTRY, webhook(server.url))
    run(live, frame)
    assert [own[:2] for own in heard(server)] == [
        ("alert.firing", "coverage"),
        ("alert.firing", "backtest"),
        ("alert.resolved", "coverage"),
        ("alert.resolved", "backtest"),
        ("alert.firing", "coverage"),
    ]
    run(late, frame, ENTRY, webhook(server.url))
    assert [own[:2] for own in heard(server)] == [("alert.firing", "coverage")]
    assert live.record()[1] == late.record()[1]


def test_its_alert_names_the_models_that_would_have_covered_and_switches_nothing(home):
    run(home, book(600, range(580, 590, 2)), '[var]\nswitch_on = ["coverage"]', ENTRY)
    (alert,) = home.alerts(rule="coverage")
    assert alert["details"]["exceptions_by_model"] == {"normal": 0, "fhs": 0}
    assert "normal (with 0) and fhs (with 0) would have stayed green" in alert["details"]["reason"]
    assert home.switches() == []
    assert list(monitor.History(home.url).backtest("Desk").model[:2]) == ["reported:house", "active"]


def test_a_revision_is_kept_and_withdraws_the_alert_that_it_undoes(desk, server):
    frame = book(50, range(40, 44))
    run(desk, frame, ENTRY, webhook(server.url))
    run(desk, frame.assign(VaR=frame.VaR.mask(frame.index >= str(DAYS[41]), 2.5e5).drop(frame.index[10])))
    assert [(own["withdrawn"], own["resolved_on"]) for own in desk.alerts()] == [(True, DAYS[49])]
    assert [own[0] for own in heard(server)] == ["alert.firing", "alert.resolved"]
    stored = monitor.History(desk.url)
    revisions = stored.revisions("Desk")
    assert list(revisions.change) == ["withdrawn", "revised", "revised", "revised"]
    assert tuple(revisions.iloc[1][["series", "old_value", "new_value"]]) == ("reported:house", 5e4, 2.5e5)
    register = stored.exceptions()
    assert (list(register.date.dt.date), list(register.withdrawn)) == (
        list(DAYS[40:44]),
        [False, *[True] * 3],
    )
    assert stored.backtest("Desk").missing_var[0] == [str(DAYS[10])]


def test_a_source_may_hold_only_its_newest_day_but_another_series_replaces_all(home):
    frame = book(60, [5])
    run(home, frame[:58], ENTRY)
    run(home, frame[58:59])
    run(home, frame[59:])
    assert tuple(monitor.History(home.url).backtest("Desk").iloc[0][["days", "exceptions"]]) == (60, 1)
    run(home, frame[30:], ENTRY.replace('"VaR"', '"ES"'))
    assert tuple(monitor.History(home.url).backtest("Desk").iloc[0][["days", "exceptions"]]) == (30, 0)


def test_missing_days_can_count_and_an_alert_ends_with_the_setting_or_the_entry(home, server):
    frame, hook = book(50), webhook(server.url)
    frame.iloc[44:48, 1] = np.nan
    run(home, frame, ENTRY + "count_missing = true", hook)
    assert list(monitor.History(home.url).exceptions()["flags"]) == [["missing_var"]] * 4
    for entry, withdrawn in (ENTRY, True), (ENTRY.partition("[[instruments.reported]]")[0], False):
        run(home, frame, entry, hook)
        assert [own[0] for own in heard(server)] == ["alert.firing", "alert.resolved"]
        assert home.alerts(rule="coverage") == []
        assert list(monitor.History(home.url).exceptions().withdrawn) == [withdrawn] * 4
        run(home, frame, ENTRY + "count_missing = true", hook)


def test_trouble_with_it_is_told_and_leaves_our_own_var_alone(home, cli):
    frame = book(540)
    assert "mixed signs" in run(home, frame.assign(VaR=PNL), ENTRY).problems["Desk"]
    row = home.status(at(*DAYS[539].timetuple()[:3], 23)())["Desk"]
    assert (row["as_of"], row["unusable"]) == (DAYS[539], None)
    assert 'its reported VaR "house"' in row["attention_reason"]
    assert "mixed signs" in cli("doctor").out
    run(home, frame.assign(VaR=250))
    for text in (
        home.status()["Desk"]["attention_reason"],
        cli("doctor").out,
        home.alerts(firing=True)[-1]["details"]["reason"],
    ):
        assert "scale does not fit" in text
    run(home, frame.assign(VaR=250), ENTRY + "scale = 1000")
    assert not home.status()["Desk"]["attention"]


def test_a_var_that_stops_coming_is_late(home):
    frame = book(50)
    frame.iloc[45:, 1] = np.nan
    home.configure(ENTRY, late_after=3)
    run(home, frame, clock=at(*DAYS[49].timetuple()[:3], 23))
    assert (
        home.status()["Desk"]["data_reason"]
        == "reported:house is late: it has no VaR for the last 5 days of P&L"
    )


def test_each_series_of_a_book_takes_its_own_var_in_the_units_of_its_returns(home):
    pd.DataFrame({"A": PNL / 1e7, "B": PNL / 1e7})[:100].to_csv("returns.csv", index_label="Date")
    pd.DataFrame({"B": 0.01, "A": 0.03}, PNL.index[:100]).to_csv("var.csv", index_label="Date")
    entry = """
        [[instruments]]
        source = { path = "returns.csv", symbol = "*", kind = "log_return", units = "fraction" }
        reported = [{ name = "house", source = { path = "var.csv", symbol = "*" }, dated = "covered", level = 0.95 }]
    """
    home.configure(entry)
    home.run()
    counts = {name: row["reported"][0]["exceptions"] for name, row in home.status().items()}
    assert counts == {"A": 0, "B": (PNL[:100] < -1e5).sum()}


@pytest.mark.parametrize(
    ("entry", "text"),
    [
        (ENTRY.replace('dated = "covered"', ""), "dated is missing"),
        (ENTRY + ENTRY.partition('"pnl" }')[2], "give each its own name"),
        (ENTRY.replace('column = "VaR"', 'symbol = "*"'), "name one series"),
    ],
)
def test_mistakes_in_its_entry_are_named(home, entry, text):
    home.configure(entry)
    with pytest.raises(ConfigError, match=text):
        load_config(home.config)


@pytest.mark.parametrize("lengths", [(238, 234), (236, 234, 232), (234, 240)])
def test_what_was_published_as_firing_stays_when_days_are_withdrawn_in_steps(desk, lengths):
    def published():
        with desk.database() as database:
            config = load_config(desk.config)
            return [var_as_of(database, config, "Desk", day, at(2030, 1, 2)()) for day in DAYS[230:240]]

    run(desk, book(240, range(233, 237)), "[model]\nwindow = 201", ENTRY)
    before = [row["firing"] for row in published()]
    assert ["coverage" in firing for firing in (before[0], before[-1])] == [False, True]
    for length in lengths:
        run(desk, book(length, range(233, 237)))
        assert [row["firing"] for row in published()] == before


def test_an_alert_of_earlier_settings_stays_published_though_it_ends_and_is_raised_again(desk):
    def published():
        with desk.database() as database:
            answer = var_as_of(database, load_config(desk.config), "Desk", DAYS[239], at(2030, 1, 2)())
        return "coverage" in answer["firing"]

    def ids():
        return [own["id"] for own in desk.alerts() if own["model"] == "reported:house"]

    frame = book(240, range(236, 240))
    run(desk, frame, "[model]\nwindow = 201", ENTRY)
    (first,) = ids()
    assert published()
    frame["VaR"] = 2.5e5
    run(desk, frame, "[model]\nwindow = 201", ENTRY.replace("covered", "computed"))
    assert (ids(), published()) == ([], True)
    frame.iloc[235:239, 1] = 5e4
    run(desk, frame)
    assert (ids(), published()) == ([first], True)


def test_an_alert_that_a_restatement_undoes_ends_before_a_new_one_is_told(desk, server):
    run(desk, book(50, range(46, 50)), ENTRY, webhook(server.url))
    heard(server)
    run(desk, book(60, range(56, 60)))
    assert [event[0] for event in heard(server)] == ["alert.resolved", "alert.firing"]
