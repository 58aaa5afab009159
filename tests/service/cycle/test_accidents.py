"""After an accident, one cycle makes everything what a new database would have, and the channels know it."""

import io
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest

import monitor
from monitor.config.load import load_config
from monitor.config.settings import Config
from tests.accidents import (
    ACCIDENTS,
    CRASH,
    OTHER,
    PRICES,
    REWRITES,
    RUN,
    a_corrected_last_price,
    configure,
    watch,
)
from tests.compatibility.compare import differences
from tests.compatibility.dump import load, read
from tests.desk import Desk, without
from tests.helpers import ROOT, at, instrument, wait_for, webhook

LAST = PRICES.index[-1].date()
THAT_EVENING = at(LAST.year, LAST.month, LAST.day, 22)
RELEASED = {
    schema: read(ROOT / f"tests/compatibility/accidents-{schema}.json.xz") for schema in ("0003", "0006")
}
each_accident = pytest.mark.parametrize("accident", ACCIDENTS, ids=lambda accident: accident.__name__)


@pytest.fixture
def do(desk, cli, server, monkeypatch):
    monkeypatch.setenv("HOOK", server.url)

    def run(*arguments, status=0):
        ran = cli(*arguments, "--config", desk.config)
        assert ran.status == status, ran.err
        return ran

    return run


def view(events):
    """What a receiver holds: the ids of the firing alerts, and the model of A."""
    firing, model = set(), "normal"
    for event in events:
        data = event["data"]
        if event["type"] == "model.switched" and data["instrument"] == "A":
            model = data["new_model"]
        elif "alert_id" in data:
            firing = (
                firing | {data["alert_id"]}
                if event["type"] == "alert.firing"
                else firing - {data["alert_id"]}
            )
    return firing, model


def truth(desk):
    return {alert["id"] for alert in desk.alerts(firing=True)}, desk.status()["A"]["var_model"]


def assert_as_new(desk, serve, monkeypatch):
    new = Desk(desk.folder.with_name("new"))
    for file in desk.folder.glob("*.csv"):
        shutil.copy(file, new.folder)
    new.config.write_text(
        desk.config.read_text().replace(desk.url, new.url).replace(str(desk.port), str(new.port))
    )
    monkeypatch.setenv("HOOK", f"{new.site}/nobody")
    new.run(notify=False)

    def present(own):
        alerts = [
            (row["rule"], row["fired_on"], row["resolved_on"])
            for row in own.alerts("A")
            if not row["withdrawn"] and (row["rule"] != "data" or not row["resolved_on"])
        ]
        results = [(row["as_of"], row["var_model"]) for row in own.history("A")]
        figures = [row[key] for row in own.history("A") for key in ("last_return", "kn", "var_99")]
        var = without(
            serve(own, clock=THAT_EVENING).get("/api/v1/instruments/A/var").json(),
            "corrected",
            "corrected_reason",
            "specification",
            "edition",
            "parameters",
        )
        # Whether a rejection is news, and which loss passed the published VaR, depend on the road that led here.
        status = without(own.status()["A"], "attention", "attention_reason", "covered")
        return alerts, results, figures, status, var

    ours, theirs = present(desk), present(new)
    assert ours[0] == theirs[0]
    assert [(one, other) for one, other in zip(ours[1], theirs[1], strict=True) if one != other] == []
    # Recorded results were computed on another processor, which rounds differently.
    assert list(differences(list(theirs[2:]), list(ours[2:]), exact=False)) == []
    assert list(desk.status()) == ["A"]
    assert {alert["instrument"] for alert in desk.alerts(firing=True)} <= {"A"}


def check(desk, accident, events, serve, monkeypatch):
    assert view(events) == truth(desk)
    if accident.__name__ == "an_approval_after_a_backfill":
        assert view(events)[1] == "fhs"
    else:
        assert_as_new(desk, serve, monkeypatch)


@each_accident
def test_one_cycle_puts_an_accident_right(desk, do, server, serve, monkeypatch, accident):
    accident(desk, do)
    do(*RUN)
    check(desk, accident, server.events, serve, monkeypatch)


@each_accident
@pytest.mark.parametrize("schema", RELEASED)
def test_the_first_cycle_puts_right_what_the_release_left_wrong(
    desk, do, server, serve, monkeypatch, schema, accident
):
    accident(desk, lambda *_: None)
    load(desk.url, released := RELEASED[schema][accident.__name__])
    tables = released["tables"]
    sent = {
        row["event_id"] for row in tables["deliveries"] if (row["channel"], row["state"]) == ("hook", "sent")
    }
    heard = sorted((row for row in tables["events"] if row["id"] in sent), key=lambda row: row["created_at"])
    do(*RUN)
    check(desk, accident, heard + server.events, serve, monkeypatch)


def test_a_bad_price_s_alerts_are_withdrawn_and_what_was_published_stays(desk, do, server, serve):
    a_corrected_last_price(desk, do)
    client = serve(desk, clock=THAT_EVENING)
    paths = f"/api/v1/instruments/A/var?as_of={LAST}", "/api/v1/results?editions=published"
    then, published = (client.get(path).json() for path in paths)
    assert (then["var_model"], then["firing"]) == ("fhs", ["jarque_bera"])
    server.requests.clear()
    do(*RUN)
    assert [client.get(path).json() for path in paths] == [
        then | {"corrected": True, "corrected_reason": "the data was corrected"},
        published,
    ]
    now = client.get("/api/v1/instruments/A/var").json()
    assert (now["var_model"], now["firing"], now["stale"]) == ("normal", [], False)
    assert now["var_99"] == monitor.check(monitor.read_returns(desk.folder / "A.csv")[-250:]).var_99_normal
    assert [alert["withdrawn"] for alert in desk.alerts(start=LAST)] == [True]
    assert [(event["type"], event["data"].get("withdrawn")) for event in server.events] == [
        ("alert.resolved", True),
        ("model.switched", None),
    ]
    assert all("corrected" in event["data"]["reason"] for event in server.events)
    assert "Withdrawn" in client.get("/alerts").text


@pytest.mark.parametrize(
    ("kind", "noisy"),
    [
        ("price", lambda values: values.round(2)),
        ("price", lambda values: values * (1 + 1e-6 * (-1) ** pd.Series(range(len(values)), values.index))),
        ("log_return", lambda values: values.round(4)),
        ("pnl", lambda values: values.astype("float32").astype(float)),
    ],
)
def test_rounding_noise_sets_off_nothing(desk, do, kind, noisy):
    values = PRICES if kind == "price" else PRICES.pct_change().dropna()
    source = f'.csv", kind = "{kind}"' + ', units = "fraction"' * (kind == "log_return")
    configure(desk, desk.file("A", values).replace('.csv"', source))
    do(*RUN)
    desk.file("A", noisy(values))
    assert (desk.run().results, desk.status()["A"]["problem"]) == (0, None)
    assert desk.sql("SELECT count(*) FROM revisions") == [(0,)]


def test_a_transfer_that_cuts_a_stored_day_changes_nothing(desk, do, server):
    watch(desk, CRASH)
    do(*RUN)
    before, file = (desk.status(), desk.alerts(), len(server.requests)), desk.folder / "A.csv"
    whole = file.read_text()
    for text in (whole[: whole.rindex(",") + 2], whole):
        file.write_text(text)
        do(*RUN)
        assert (desk.status(), desk.alerts(), len(server.requests)) == before


def test_an_earlier_as_of_leaves_the_present_alone(desk, do, server):
    configure(desk, desk.file("A", CRASH), desk.file("B", PRICES, "late_after = 3"))
    do(*RUN)
    config = load_config(desk.config)
    before = desk.status(), desk.alerts(), len(server.requests)
    watch(desk, OTHER, "position = -1")
    do(*RUN, "--as-of", LAST - timedelta(days=20))
    assert (desk.status(config=config), desk.alerts(), len(server.requests)) == before


@pytest.mark.parametrize("kept", [slice(-30, None), slice(-5, None)], ids=["overlapping", "taking up"])
def test_a_source_that_has_only_moved_carries_on(desk, do, kept):
    watch(desk, PRICES[:-5])
    do(*RUN)
    desk.file("moved", PRICES[kept])
    configure(desk, instrument("A", "moved.csv"))
    assert desk.run().results == 5
    assert desk.sql("SELECT count(*) FROM observations") == [(len(PRICES),)]


@pytest.mark.parametrize("change", ['column = "B"', 'column = "A", changes = "absolute"'])
def test_another_series_replaces_the_old_one_and_its_backtest(desk, do, serve, monkeypatch, change):
    pd.DataFrame({"A": PRICES, "B": OTHER[10:295]}).to_csv(desk.folder / "A.csv")
    for keys in ('column = "A"', change):
        configure(desk, instrument("A").replace('.csv"', f'.csv", {keys}'))
        do(*RUN)
    assert_as_new(desk, serve, monkeypatch)
    urls = desk.url, Desk(desk.folder.with_name("new")).url
    pd.testing.assert_frame_equal(*(monitor.History(url).backtest("A") for url in urls))


@pytest.mark.parametrize("wrong", [OTHER[: len(PRICES)], PRICES[:120]], ids=["another series", "cut short"])
def test_a_source_that_turns_against_its_history_is_held_until_it_is_fixed(desk, do, serve, server, wrong):
    watch(desk, PRICES)
    do(*RUN)
    before = desk.history()
    assert "not held" in do("instrument", "accept", "A", status=2).err
    desk.file("A", wrong)
    do(*RUN, status=1)
    var = serve(desk, clock=THAT_EVENING).get("/api/v1/instruments/A/var").json()
    assert (desk.history(), var["firing"], "instrument accept" in var["stale_reason"]) == (
        before,
        ["data"],
        True,
    )
    desk.file("A", PRICES)
    do(*RUN)
    assert (desk.history(), desk.status(THAT_EVENING())["A"]["unusable"], view(server.events)) == (
        before,
        None,
        (set(), "normal"),
    )


def test_accept_takes_a_restated_history(desk, do, serve, server, monkeypatch):
    watch(desk, PRICES)
    do(*RUN)
    desk.file("A", OTHER[5 : len(PRICES)])
    do(*RUN, status=1)
    do("instrument", "accept", "A", "--by=Ops")
    assert ("Ops", "accept") in desk.sql("SELECT who, action FROM actions")
    assert view(server.events) == truth(desk)
    assert_as_new(desk, serve, monkeypatch)


def test_rebuild_computes_everything_again(desk, do, serve, monkeypatch):
    watch(desk, CRASH)
    do(*RUN)
    ids = [alert["id"] for alert in desk.alerts()]
    desk.sql("UPDATE forecasts SET var = 99")
    desk.sql("UPDATE observations SET log_return = 3 WHERE log_return > 1.5")
    do("instrument", "rebuild", "A")
    assert [alert["id"] for alert in desk.alerts()] == ids
    assert ("rebuild",) in desk.sql("SELECT action FROM actions")
    assert_as_new(desk, serve, monkeypatch)


def test_forget_asks_first_and_leaves_only_the_trail(desk, do, server, monkeypatch):
    configure(desk, desk.file("A", PRICES), desk.file("B", CRASH))
    do(*RUN)
    for answer, status in (("n", 2), ("y", 0)):
        assert desk.history("B")
        monkeypatch.setattr("sys.stdin", io.StringIO(answer + "\n"))
        assert 'Delete "B"' in do("instrument", "forget", "B", status=status).err
    assert desk.sql("SELECT count(*) FROM observations") == [(len(PRICES),)]
    assert ("forget", "B") in desk.sql("SELECT action, instrument FROM actions")
    watch(desk, PRICES)
    do(*RUN)
    assert view(server.events) == (set(), "normal")


def test_a_typo_in_the_path_of_a_book_retires_nothing(desk, do, server):
    pd.DataFrame({"A": CRASH, "B": PRICES}).to_csv(desk.folder / "book.csv")
    entry = '[[instruments]]\nsource = {{ path = "{}.csv", symbol = "*" }}'
    configure(desk, entry.format("book"))
    do(*RUN)
    sent, firing = len(server.requests), desk.alerts(firing=True)
    for path, status in (("boko", 1), ("book", 0)):
        configure(desk, entry.format(path))
        do(*RUN, status=status)
        assert {name: bool(row["problem"]) for name, row in desk.status().items()} == {
            "A": status,
            "B": status,
        }
        assert (len(server.requests), desk.alerts(firing=True)) == (sent, firing)


def test_two_configs_share_a_database_and_neither_harms_the_other(desk, do, cli, server):
    other = desk.config.with_name("desk.toml")
    desk.configure("[model]\nwindow = 250", desk.file("B", CRASH), webhook(f"{server.url}/theirs"))
    desk.config.rename(other)
    watch(desk, CRASH)
    server.answer = lambda request: 503 if request.path == "/theirs" else 200
    assert cli(*RUN, "--config", other).status == 1
    server.answer = lambda request: 200
    for _ in range(2):
        do(*RUN)
        assert cli(*RUN, "--config", other).status == 0
    assert [len(row["firing"]) for row in desk.status().values()] == [1, 1]
    heard = [
        (request.path, request.json["data"]["instrument"])
        for request in server.requests
        if request.status == 200
    ]
    assert heard == [("/", "A")] * 2 + [("/theirs", "B")] * 2

    before = desk.history("B")
    configure(desk, instrument("A"), desk.file("C", PRICES).replace('"C"', '"B"'))
    assert "desk.toml monitors another source" in do(*RUN, status=1).err
    assert desk.history("B") == before


def test_a_config_that_is_renamed_keeps_its_instruments(desk, do, cli):
    configure(desk, desk.file("A", PRICES), desk.file("B", PRICES))
    do(*RUN)
    watch(desk, PRICES)
    assert cli(*RUN, "--config", desk.config.rename(desk.config.with_name("new.toml"))).status == 0
    assert list(desk.status(config=Config())) == ["A"]


def test_a_daemon_does_not_undo_an_exclusion_that_was_run_beside_it(home, cli, start):
    tick = PRICES.mask(PRICES.index == PRICES.index[-5], PRICES * 1.3)
    settings = '[model]\nwindow = 250\n[schedule]\nevery = "1s"'
    home.configure(settings, home.file("A", tick))
    start("run")
    wait_for(lambda: "cycle done" in Path("daemon.log").read_text())
    home.configure(
        settings, instrument("A", more=f'exclude = [{{ date = {tick.index[-5].date()}, reason = "x" }}]')
    )
    assert cli("backfill", "--recompute").status == 0
    seen = Path("daemon.log").read_text().count("cycle done")
    wait_for(lambda: Path("daemon.log").read_text().count("cycle done") > seen + 2)
    assert home.sql("SELECT count(*) FROM observations") == [(len(tick) - 1,)]
    assert home.status()["A"]["firing"] == []


def test_an_approved_model_survives_a_new_fallback_which_is_proposed(desk, do, server):
    watch(desk, CRASH, 'switch = "manual"\nfallback = "student_t"')
    do(*RUN)
    do("model", "approve", "A", "--reason=agreed")
    watch(desk, CRASH, 'switch = "manual"')
    do(*RUN)
    status = desk.status()["A"]
    assert (status["var_model"], status["proposed"]) == ("student_t", "fhs")
    assert status["var_99"] == desk.history()[-1]["var_99_student_t"]
    assert (view(server.events)[1], server.events[-1]["type"]) == ("student_t", "model.proposed")


def test_a_proposal_that_lapses_and_a_pin_that_ends_are_told_and_in_the_trail(desk, do, server):
    watch(desk, CRASH, 'switch = "manual"')
    do(*RUN)
    desk.file("A", PRICES)
    do(*RUN)
    assert server.events[-1]["type"] == "model.lapsed"
    do("model", "pin", "A", "fhs", "--reason=x")
    configure(desk, desk.file("B", PRICES))
    do(*RUN)
    assert "the pin to fhs no longer applies" in server.events[-1]["data"]["summary"]
    lapsed = desk.sql("SELECT subject FROM actions WHERE action = 'lapse' ORDER BY id")
    assert lapsed == [("the proposal of fhs",), ("the pin to fhs",)]


def test_a_setting_that_changes_no_alert_keeps_its_id_and_sends_nothing(desk, do, server):
    watch(desk, CRASH)
    do(*RUN)
    do("alerts", "ack", desk.alerts(firing=True)[0]["id"], "--by=Ops")
    before = desk.alerts(), len(server.requests)
    for more in ("levels = [0.995, 0.99]", 'compare = ["laplace"]', ""):
        watch(desk, CRASH, more)
        do(*RUN)
        assert (desk.alerts(), len(server.requests)) == before


def test_a_channel_that_is_rerouted_narrowed_or_synced_knows_the_truth(desk, do, server, monkeypatch):
    watch(desk, CRASH)
    do(*RUN)
    monkeypatch.setenv("HOOK", f"{server.url}/new")
    for command in (RUN, ("alerts", "sync", "--channel=hook")):
        server.requests.clear()
        do(*command)
        do(*RUN)
        assert (len(server.events), view(server.events)) == (2, truth(desk))
    configure(desk, instrument("A"), webhook("${HOOK}", more='rules = ["normality"]'), channel=False)
    do(*RUN)
    assert view(server.events)[0] == {alert["id"] for alert in desk.alerts(rule="normality", firing=True)}


def test_a_channel_that_was_given_up_on_is_told_the_present(desk, do, server):
    watch(desk, CRASH)
    server.answer = lambda request: 500
    for day in range(4):
        desk.run(clock=lambda day=day: datetime(2020, 1, 1 + day, tzinfo=UTC))
    assert ("dead",) in desk.sql("SELECT state FROM deliveries")
    server.answer = lambda request: 200
    do(*RUN)
    assert view(server.events) == truth(desk)


@pytest.mark.parametrize("journal_is_kept", [True, False])
def test_after_a_restore_the_channels_are_told(home, cli, server, monkeypatch, journal_is_kept):
    monkeypatch.setenv("HOOK", server.url)
    configure(home, home.file("A", PRICES), home.file("B", PRICES))
    home.run()
    copy = Path(cli("db", "backup").out.strip()).rename("copy")
    cli("model", "pin", "A", "fhs", "--reason=x")
    home.file("B", CRASH if journal_is_kept else PRICES)
    home.run()
    home.file("B", PRICES)
    assert view(server.events)[1] == "fhs"
    if not journal_is_kept:
        Path("monitor.db-heard").unlink()
    copy.replace("monitor.db")
    home.run()
    assert view(server.events) == (set(), "normal")
    assert "restored" in server.events[-1]["data"]["reason"]
    assert home.sql("SELECT count(*) FROM actions WHERE action = 'restore'") == [(1,)]
    sent = len(server.requests)
    home.run()
    assert len(server.requests) == sent


@pytest.mark.parametrize("accident", REWRITES, ids=lambda accident: accident.__name__)
def test_an_upgrade_gives_the_register_that_this_version_would_have_kept(desk, do, accident):
    def register(desk):
        return monitor.History(desk.url).exceptions("A").drop(columns=["explained_at", "open", "opened_at"])

    accident(desk, do)
    upgraded = Desk(desk.folder.with_name("upgraded"))
    accident(upgraded, lambda *_: None)
    load(upgraded.url, RELEASED["0006"][accident.__name__])
    upgraded.run()
    ours, theirs = register(desk), register(upgraded)
    never_served = ~theirs.date.isin(ours.date)
    pd.testing.assert_frame_equal(theirs[~never_served].reset_index(drop=True), ours, rtol=1e-4)
    assert (ours.date.iloc[-1].date(), theirs.withdrawn[never_served].all()) == (LAST, True)
