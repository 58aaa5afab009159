"""An exception of the official VaR is heard once, and is open until a person explains it."""

import shutil
from datetime import timedelta

import numpy as np
import pytest

from tests.helpers import crashing, webhook
from tests.official.firm import changed, day, entry, figures, heard, hook, run, with_losses

FRAME = with_losses(figures(260), (10, 20, 30, 251, 253), (253, 255))


def register(cli, *options):
    return [
        (row["date"], row["pnl"]) for row in cli("exceptions", "--official", *options, "--format=json").json
    ]


def test_replayed_history_opens_none_and_tells_of_none(home, cli, server):
    home.configure(entry(), hook(server))
    row = home.status(run(home, FRAME[:251]))["Desk"]
    assert (len(register(cli)), register(cli, "--open"), row["attention"]) == (4, [], False)
    assert heard(server, "exception.recorded") == heard(server, "zone.changed") == []


def test_one_is_open_and_ages_until_it_is_explained_and_is_then_reviewed(home, cli):
    home.configure(entry())
    for end in 252, 253, 254:
        now = run(home, FRAME[:end])
    worst = day(FRAME, 253)
    assert register(cli, "--open") == [(worst, "actual"), (worst, "hypothetical")]
    assert f"on {worst}, 1 business day old" in home.status(now)["Desk"]["attention_reason"]
    assert "explain it first" in cli("exceptions", "Desk", "--set-aside", worst, "--reason=no").err
    assert "market" in cli("exceptions", "Desk", "--explain", worst, "--cause=fate", "--reason=x").err
    assert (
        cli(
            "exceptions", "Desk", "--explain", worst, "--cause=data", "--reason=a bad mark", "--by=ann"
        ).status
        == 0
    )
    assert not home.status(now)["Desk"]["attention"]
    assert "give a reason" in cli("exceptions", "Desk", "--set-aside", worst).err
    assert cli("exceptions", "Desk", "--set-aside", worst, "--reason=agreed", "--by=bo").status == 0
    count = home.status(now)["Desk"]["official"]["regime"]
    both = [(one["exceptions"], one["zone"], one["addend"]) for one in (count, count["without_set_aside"])]
    assert both == [(5, "amber", 0.4), (4, "green", 0)]
    assert "Without the 1 day set aside: green" in cli("backtest", "Desk").out
    row = cli("exceptions", f"--start={worst}", "--official", "--format=json").json[0]
    assert [row[key] for key in ("cause", "explained_by", "review", "reviewed_by")] == [
        "data",
        "ann",
        "set_aside",
        "bo",
    ]
    assert cli("exceptions", "Desk", "--sign-off", worst, "--reason=it counts after all").status == 0
    assert home.status(now)["Desk"]["official"]["regime"]["without_set_aside"] is None
    assert [line["action"] for line in cli("model", "log", "--format=json").json[:-4:-1]] == [
        "sign off",
        "set aside",
        "explain",
    ]


def test_each_is_heard_once_and_so_are_its_withdrawal_and_its_return(desk, server):
    desk.configure(entry(), hook(server))
    restated = changed(FRAME, 251, "VaR", 102)
    for frame in FRAME[:250], FRAME[:251], FRAME[:251], restated[:252], restated[:252], FRAME[:253]:
        run(desk, frame)
    first, second = day(FRAME, 251), day(FRAME, 253)
    assert heard(server, "exception.recorded", "date", "pnl") == [
        (first, "hypothetical"),
        (first, "hypothetical"),
        (second, "hypothetical"),
        (second, "actual"),
    ]
    assert heard(server, "exception.withdrawn", "date", "loss", "current_var") == [(first, 101, 102)]
    assert heard(server, "zone.changed", "old_zone", "new_zone", "as_of", "addend") == [
        ("green", "amber", second, 0.4)
    ]


def test_a_late_actual_pnl_is_awaited_and_then_its_exception_is_news(home, cli, server):
    home.configure(entry(), hook(server))
    run(home, FRAME[:254])
    assert (
        home.status(run(home, changed(FRAME, 255, "Actual", np.nan)[:255]))["Desk"]["official"]["regime"][
            "actual"
        ]
        == 1
    )
    assert heard(server, "exception.recorded") == []
    run(home, changed(FRAME, 256, "Actual", np.nan)[:256])
    assert (
        heard(server, "exception.recorded", "date", "pnl")
        == register(cli, "--open")
        == [(day(FRAME, 255), "actual")]
    )


def test_a_day_that_is_skipped_is_an_exception_until_it_comes(home, server):
    home.configure(entry(actual=False), hook(server))
    frame = figures(253)
    for known in frame[:250], frame.drop(frame.index[250])[:251], frame:
        run(home, known)
    for kind in "recorded", "withdrawn":
        assert heard(server, f"exception.{kind}", "date", "loss") == [(day(frame, 251), None)]


def test_a_catch_up_tells_of_each_change_of_zone_on_its_own_day(home, server):
    frame = with_losses(figures(262), (100, 110, 120, 130, *range(251, 257)))
    home.configure(entry(), hook(server))
    run(home, frame[:250])
    run(home, frame)
    assert heard(server, "zone.changed", "new_zone", "as_of") == [
        ("amber", day(frame, 251)),
        ("red", day(frame, 256)),
    ]


@pytest.mark.parametrize("setting", ["rules.coverage.false_alert_every = 9000", 'calendar = "XNYS"'])
def test_new_settings_on_the_day_of_a_loss_do_not_hide_it(home, server, setting):
    home.configure(entry(more='regime = "sec"'), hook(server))
    run(home, FRAME[:250])
    home.configure(entry(more=f'regime = "sec"\n{setting}'), hook(server))
    run(home, FRAME[:251])
    assert heard(server, "exception.recorded", "date") == [(day(FRAME, 251),)]


def test_a_second_pnl_that_is_added_later_is_history(home, cli, server):
    home.configure(entry(actual=False), hook(server))
    run(home, FRAME[:256])
    home.configure(entry(), hook(server))
    run(home, FRAME[:257], timedelta(hours=1))
    assert (len(register(cli)), heard(server, "exception.recorded")) == (7, [])


def test_any_instruments_active_var_is_official_and_only_those_who_ask_are_told(home, server):
    channels = hook(server, 'events = ["exceptions"]'), webhook(server.url + "/plain", "plain")
    for prices in crashing()[:-1], crashing():
        home.configure(home.file("A", prices), *channels)
        home.run()
    by_path = {
        path: {one.json["type"] for one in server.requests if one.path == path} for path in ("/", "/plain")
    }
    assert by_path == {"/": {"exception.recorded"}, "/plain": {"alert.firing", "model.switched"}}
    assert heard(server, "exception.recorded", "date", "model") == [("2019-07-03", "normal")]


def test_a_red_zone_that_only_the_regime_sees_is_an_alert_until_it_ends(home, server):
    frame = with_losses(figures(262), actual=(*range(10, 19), 251))
    home.configure(entry(), webhook(server.url, more='severity = "critical"'))
    for end in 250, 251, 252:
        now = run(home, frame[:end])
    assert heard(server, "alert.firing", "rule", "fired_on") == [("regime", day(frame, 251))]
    assert "Red under the regime since" in home.status(now)["Desk"]["attention_reason"]
    run(home, frame[:260])
    assert heard(server, "alert.resolved", "rule", "reason") == [("regime", "the zone is now amber")]


def test_a_red_zone_that_the_traffic_light_has_told_is_no_second_alert(home):
    home.configure(entry())
    row = home.status(run(home, with_losses(figures(), range(10, 210, 20))))["Desk"]
    assert (row["official"]["zone"], "backtest" in row["firing"], "regime" in row["firing"]) == (
        "red",
        True,
        False,
    )


def test_a_late_actual_pnl_is_news_though_the_regime_changes_with_it(home, server):
    home.configure(entry(), hook(server))
    for frame in FRAME[:254], changed(FRAME, 255, "Actual", np.nan)[:255]:
        run(home, frame)
    home.configure(entry(more='regime = "frtb"'), hook(server))
    run(home, FRAME[:256])
    assert heard(server, "exception.recorded", "date", "pnl") == [(day(FRAME, 255), "actual")]


def test_a_new_name_for_the_official_var_loses_no_exception_and_leaves_none_behind(home, cli, server):
    home.configure(entry(actual=False), hook(server))
    for end in 250, 252:
        run(home, FRAME[:end])
    home.configure(entry(actual=False).replace("house", "new"), hook(server))
    run(home, FRAME[:253])
    opened = [(row["date"], row["model"]) for row in cli("exceptions", "--open", "--format=json").json]
    assert opened == [(day(FRAME, number), "reported:new") for number in (251, 253)]
    assert heard(server, "exception.recorded", "date") == [(day(FRAME, 251),), (day(FRAME, 253),)]
    assert heard(server, "day.restated") == []
    run(home, changed(FRAME, 251, "VaR", 102)[:254])
    assert [row["date"] for row in cli("exceptions", "--open", "--format=json").json] == [day(FRAME, 253)]


def test_after_a_restore_the_exceptions_are_open_again_and_no_day_is_told_twice(home, cli, server):
    home.configure(entry(actual=False), hook(server))
    run(home, FRAME[:250])
    assert cli("db", "backup", "saved.db").status == 0
    for end in 251, 252:
        run(home, FRAME[:end])
    shutil.copyfile("saved.db", home.folder / "monitor.db")
    for end in 252, 253:
        run(home, FRAME[:end])
    assert [on for on, _ in register(cli, "--open")] == [day(FRAME, 251), day(FRAME, 253)]
    for kind in "day.complete", "morning":
        assert heard(server, kind, "date") == [(day(FRAME, number),) for number in range(250, 254)]
    assert heard(server, "exception.recorded", "date") == [(day(FRAME, 251),), (day(FRAME, 253),)]
