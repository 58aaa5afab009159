"""Accidents that come together, each cut down from a history of tests/soak/test_histories.py."""

import itertools
import shutil
from datetime import UTC, datetime

import numpy as np
import pytest
from sqlalchemy import event

from monitor.alerts.channels.webhook import WebhookChannel
from monitor.config.load import load_config
from monitor.records import Actor
from monitor.service.actions.operator import Actions
from monitor.service.cycle.job import Job
from monitor.service.cycle.run import run_cycle
from monitor.service.queries.var import var_as_of
from tests.helpers import at, garch, instrument, prices_of, webhook

PRICES = prices_of(garch(215))
METHOD = "[model]\nwindow = 201\n[rules.normality]\nenabled = false\n"
TICKED = PRICES.mask(PRICES.index == PRICES.index[-1], PRICES * 1.25)


class Killed(BaseException):
    pass


def told(server, start=0):
    return [
        (own["type"], own["data"].get("new_model") if "model" in own["type"] else None)
        for own in server.events[start:]
    ]


def run_until_one_is_sent(desk, monkeypatch):
    """The process dies before it can note that the event arrived."""
    send = WebhookChannel.send

    def send_and_die(channel, events):
        send(channel, events)
        raise Killed

    with monkeypatch.context() as patch, desk.database() as database:
        patch.setattr(WebhookChannel, "send", send_and_die)
        run_cycle(job := Job(load_config(desk.config), database))
        with pytest.raises(Killed):
            job.sender.deliver_all(job.config.channels[-1:])


def test_a_stored_price_that_is_excluded_does_not_reach_past_an_excluded_return(desk):
    desk.configure(METHOD, desk.file("A", PRICES))
    desk.run()
    (desk.folder / "A.csv").unlink()
    value, jump = (f'date = "{day:%F}", reason = "wrong"' for day in PRICES.index[-3:-1])
    for exclude in f'{{ {jump}, drop = "return" }}', f'{{ {jump}, drop = "return" }}, {{ {value} }}':
        desk.configure(METHOD, instrument("A", more=f"exclude = [{exclude}]"))
        desk.run()
    assert desk.history()[-1]["last_return"] == pytest.approx(100 * np.log(PRICES).diff().iloc[-1])


def test_a_stored_price_is_excluded_in_full_though_its_return_had_been_before(desk):
    desk.configure(METHOD, desk.file("A", PRICES))
    desk.run()
    (desk.folder / "A.csv").unlink()
    for drop in "return", "value":
        exclusion = f'date = "{PRICES.index[-2]:%F}", reason = "wrong", drop = "{drop}"'
        desk.configure(METHOD, instrument("A", more=f"exclude = [{{ {exclusion} }}]"))
        desk.run()
    assert desk.history()[-1]["last_return"] == pytest.approx(100 * np.log(PRICES).diff(2).iloc[-1])


def test_an_alert_sent_just_before_a_kill_is_resolved_after_a_restore(home, server, monkeypatch):
    home.configure(METHOD, home.file("A", PRICES[:-1]), webhook(server.url))
    home.run()
    shutil.copy("monitor.db", "backup.db")
    home.file("A", TICKED)
    run_until_one_is_sent(home, monkeypatch)
    shutil.copy("backup.db", "monitor.db")
    home.file("A", PRICES)
    home.run()
    assert told(server) == [("alert.firing", None), ("alert.resolved", None)]


def test_a_silence_that_holds_back_a_repeat_lets_the_alert_resolve(home, server, cli):
    home.configure(METHOD, home.file("A", TICKED), webhook(server.url))
    home.run()
    assert cli("alerts", "silence", "A", "--until", "3d", "--reason", "known").status == 0
    assert cli("alerts", "sync").status == 0
    home.file("A", PRICES)
    home.run()
    assert [kind for kind, _ in told(server) if "alert" in kind] == ["alert.firing", "alert.resolved"]


def test_a_new_receiver_that_is_down_for_long_still_hears_the_present(desk, server):
    entry = desk.file("A", TICKED)
    desk.configure(METHOD, entry, webhook(f"{server.url}/old"))
    desk.run()
    desk.configure(METHOD, entry, webhook(f"{server.url}/new"))
    server.answer = lambda request: 503
    for day in range(1, 7):
        desk.run(clock=at(2030, 1, day))
    server.answer = lambda request: 200
    desk.run(clock=at(2030, 1, 7))
    assert sorted(told(server, 2)) == [("alert.firing", None), ("model.switched", "fhs")]


def test_a_day_that_was_excluded_while_the_source_failed_comes_back(desk):
    desk.configure(METHOD, desk.file("A", PRICES))
    desk.run()
    (desk.folder / "A.csv").unlink()
    desk.configure(
        METHOD, instrument("A", more=f'exclude = [{{ date = "{PRICES.index[-3]:%F}", reason = "wrong" }}]')
    )
    desk.run()
    desk.configure(METHOD, desk.file("A", PRICES))
    desk.run()
    assert [row["as_of"] for row in desk.history()] == list(PRICES.index[201:].date)


def test_restoring_a_backup_that_has_no_instruments_is_noticed(home, server, cli):
    home.configure(METHOD, home.file("A", TICKED), webhook(server.url))
    assert cli("db", "upgrade").status == 0
    shutil.copy("monitor.db", "backup.db")
    home.run()
    shutil.copy("backup.db", "monitor.db")
    home.file("A", PRICES)
    home.run()
    assert told(server, 2) == [("alert.resolved", None), ("model.switched", "normal")]


def test_a_proposal_lapses_when_no_result_is_left(desk, server):
    entry = desk.file("A", TICKED, 'var = { switch = "manual" }')
    desk.configure(METHOD, entry, webhook(server.url))
    desk.run()
    desk.configure(METHOD.replace("201", "500"), entry, webhook(server.url))
    desk.run()
    assert [kind for kind, _ in told(server) if "model" in kind] == ["model.proposed", "model.lapsed"]
    assert desk.sql("SELECT action FROM actions ORDER BY id") == [("propose",), ("settings",), ("lapse",)]
    assert desk.status()["A"]["proposed"] is None


SPIKED = PRICES.mask(PRICES.index == PRICES.index[-2], PRICES * 1.25)


@pytest.mark.parametrize(
    "pulls",
    [
        [PRICES.drop(PRICES.index[-2]), SPIKED],
        [PRICES.drop(PRICES.index[-2]), PRICES[:-2], SPIKED],
        [PRICES, PRICES[:-2], SPIKED],
    ],
    ids=["late", "late after a withdrawal", "withdrawn and back"],
)
def test_an_alert_on_an_earlier_day_is_no_part_of_what_was_published(desk, pulls):
    for prices in pulls:
        desk.configure(METHOD, desk.file("A", prices))
        desk.run()
    assert desk.status()["A"]["firing"] == ["jarque_bera"]
    with desk.database() as database:
        served = var_as_of(database, load_config(desk.config), "A", PRICES.index[-1].date(), at(2030, 1, 1)())
    assert (served["firing"], served["var_model"]) == ([], "normal")


def test_a_withdrawn_alert_stays_listed_when_a_level_is_added(desk):
    for prices in TICKED, PRICES:
        desk.configure(METHOD, desk.file("A", prices))
        desk.run()
    (withdrawn,) = desk.alerts()
    desk.configure(METHOD, "[var]\nlevels = [0.99, 0.975, 0.95, 0.9]", instrument("A"))
    desk.run()
    assert desk.alerts() == [withdrawn]


def test_an_alert_of_earlier_settings_stays_published_though_it_ends_and_is_raised_again(desk):
    day = PRICES.index[-1].date()
    desk.configure(METHOD, desk.file("A", TICKED))
    desk.run()
    desk.configure(METHOD + "[rules.jarque_bera]\nresolve_after = 7", desk.file("A", PRICES))
    desk.run()

    def published():
        with desk.database() as database:
            return var_as_of(database, load_config(desk.config), "A", day, at(2017, 1, 2)())["firing"]

    before = published()
    desk.file("A", TICKED)
    desk.run()
    assert (before, published(), desk.status()["A"]["firing"]) == (["jarque_bera"],) * 3


def test_a_series_that_comes_back_corrected_keeps_what_was_served_and_replays_its_alerts(desk):
    served = []
    for column, prices in ("Close", PRICES), ("Last", prices_of(garch(215, seed=9))), ("Close", SPIKED):
        prices.rename(column).rename_axis("Date").to_csv(desk.folder / "A.csv")
        desk.configure(
            METHOD, f'[[instruments]]\nname = "A"\nsource = {{ path = "A.csv", column = "{column}" }}'
        )
        desk.run()
        with desk.database() as database:
            day = PRICES.index[-2].date()
            served.append(var_as_of(database, load_config(desk.config), "A", day, at(2017, 1, 2)()))
    assert served[0]["firing"] == []
    assert served[2] == served[0] | {"corrected": True, "corrected_reason": "the data was corrected"}
    assert desk.status()["A"]["firing"] == ["jarque_bera"]


def test_an_exclusion_applies_while_the_source_is_held(desk):
    desk.configure(METHOD, desk.file("A", PRICES))
    desk.run()
    exclusion = f'exclude = [{{ date = "{PRICES.index[-3]:%F}", reason = "wrong" }}]'
    desk.configure(METHOD, desk.file("A", prices_of(garch(215, seed=9)), exclusion))
    desk.run()
    assert "data" in desk.status()["A"]["firing"]
    assert desk.status()["A"]["unusable"]
    assert [row["as_of"] for row in desk.history()] == list(PRICES.index.drop(PRICES.index[-3])[201:].date)


def test_a_reported_var_that_loses_its_last_days_gets_them_back(desk):
    house = '[[instruments.reported]]\nname = "house"\nsource = "var.csv"\ndated = "covered"'
    for prices in PRICES, PRICES[:-2], PRICES:
        (0 * prices + 2.5).rename("VaR").rename_axis("Date").to_csv(desk.folder / "var.csv")
        desk.configure(METHOD, desk.file("A", prices, house))
        assert desk.run().problems == {}
    assert desk.status()["A"]["reported"][0]["days_behind"] == 0


@pytest.mark.parametrize("transaction", range(5, 12))
def test_forgetting_an_instrument_at_any_point_of_its_replay_troubles_no_cycle(home, transaction):
    jumped = PRICES.mask(PRICES.index >= PRICES.index[-8], PRICES * 1.25)
    home.configure(METHOD, home.file("A", jumped), home.file("B", PRICES[:-1]))
    home.run()
    home.configure(METHOD, home.file("A", jumped[:-3]), home.file("B", PRICES))
    config, begun = load_config(home.config), itertools.count(1)
    with home.database() as database, home.database() as other:

        def forget(_):
            if next(begun) == transaction:
                Actions(config, other, Actor("ann", datetime.now(UTC), "sold")).forget("A")

        event.listen(database.engine, "engine_connect", forget)
        assert run_cycle(Job(config, database)).problems == {}
    assert home.sql("SELECT instrument FROM actions WHERE action = 'forget'") == [("A",)]
    assert home.status()["B"]["as_of"] == PRICES.index[-1].date()


def test_a_held_series_that_then_leaves_its_file_keeps_its_data_alert(desk):
    desk.configure(METHOD, '[[instruments]]\nsource = { path = "book.csv", symbol = "*" }')
    both = PRICES.to_frame("AAA").assign(BBB=PRICES, CCC=PRICES).rename_axis("Date")
    for book in both, both.assign(AAA=prices_of(garch(215, seed=2))), both.drop(columns="AAA"):
        book.to_csv(desk.folder / "book.csv")
        desk.run()
    assert "disagrees" in desk.status()["AAA"]["unusable"]
    assert "data" in desk.status()["AAA"]["firing"]
