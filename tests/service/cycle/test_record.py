"""What was served for a day can be had again, whatever has since happened to data, settings or reported figures."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.config.load import load_config
from monitor.errors import NotFoundError
from monitor.records import Actor
from monitor.service.actions.operator import Actions
from monitor.service.analysis import window_sets
from monitor.service.queries.var import var_as_of
from tests.compatibility.dump import dump, load, read
from tests.desk import Desk, without
from tests.helpers import ROOT, at, garch, prices_of

RETURNS = garch(260, seed=5)
RETURNS.iloc[[215, 230]] = -6.0
PRICES, OTHER = prices_of(RETURNS), prices_of(garch(260, seed=6))
DAYS = PRICES.index.date
LATER = at(2030, 1, 1)()
RELEASE = ROOT / "tests/compatibility/releases/0.1.0-0006/database.json.xz"
TODAYS_VIEW = ("corrected", "corrected_reason", "current_loss", "current_var")


def served(desk, name, days):
    with desk.database() as database:
        config = load_config(desk.config)
        return [var_as_of(database, config, name, day, LATER) for day in days]


def register(desk, name):
    return monitor.History(desk.url).exceptions(name)


def act(desk, action, *arguments):
    with desk.database() as database:
        actions = Actions(load_config(desk.config), database, Actor("ann", datetime.now(UTC), "a rate cut"))
        return getattr(actions, action)(*arguments)


def settings_lines(desk, name):
    return [
        subject
        for (subject,) in desk.sql(
            f"SELECT subject FROM actions WHERE action = 'settings' AND instrument = '{name}' ORDER BY id"
        )
    ]


def portfolio(weight):
    return f'[[portfolios]]\nname = "P"\nweights = {{ A = {weight}, B = {1 - weight} }}'


@pytest.mark.parametrize(
    ("name", "more", "weight", "said"),
    [
        ("A", "window = 204", 0.75, "model.window: 201 -> 204"),
        ("A", "position = -5e6", 0.75, 'side: "long" -> "short"'),
        ("A", "levels = [0.95]", 0.75, "var.levels: [0.99, 0.975, 0.95] -> [0.95]"),
        ("A", 'null = "laplace"', 0.75, 'model.null: "normal" -> "laplace"'),
        ("P", "", 0.25, "weights.A: 0.75 -> 0.25"),
    ],
)
def test_a_change_of_settings_rewrites_nothing_and_is_in_the_trail(desk, name, more, weight, said):
    def run(days, more, weight):
        entries = desk.file("A", PRICES[:days], more), desk.file("B", OTHER[:days])
        desk.configure("[model]\nwindow = 201", *entries, portfolio(weight))
        assert desk.run().problems == {}

    run(245, "position = 1e6", 0.75)
    stored, days = monitor.History(desk.url), DAYS[206:245:4]
    answers, exceptions = served(desk, name, [*days, DAYS[244]]), register(desk, name)
    history, backtest = desk.history(name), stored.backtest(name)
    assert len(exceptions) >= 2
    run(245, more, weight)
    again = served(desk, name, [*days, DAYS[244]])
    assert [without(row, *TODAYS_VIEW) for row in again] == [without(row, *TODAYS_VIEW) for row in answers]
    assert again[-1]["corrected"] or more == "levels = [0.95]"  # whose figure at that level is as it was
    assert said in settings_lines(desk, name)[0]
    assert desk.history(name, editions="served", start=DAYS[204]) == [
        row for row in history if row["as_of"] >= DAYS[204]
    ]
    assert desk.history(name)[-1]["specification"] != history[-1]["specification"]
    pd.testing.assert_frame_equal(stored.backtest(name, served=True), backtest)
    kept = [column for column in exceptions if column not in TODAYS_VIEW]
    pd.testing.assert_frame_equal(register(desk, name)[kept], exceptions[kept])

    run(None, more, weight)
    (newest,) = served(desk, name, DAYS[-1:])
    assert (newest["specification"], newest["corrected"]) == (desk.history(name)[-1]["specification"], False)
    assert len(settings_lines(desk, name)) == 1


def test_a_shorter_window_serves_no_day_after_the_fact(desk):
    run_on(desk, PRICES, "window = 240")
    days = [row["as_of"] for row in desk.history(editions="served")]
    for _ in range(2):
        run_on(desk, PRICES)
        assert [row["as_of"] for row in desk.history(editions="served")] == days
        assert list(register(desk, "A").date[lambda dates: dates < str(days[0])]) == []
        with pytest.raises(NotFoundError, match="has no VaR as of"):
            served(desk, "A", [DAYS[230]])
        act(desk, "rebuild", "A")
    assert monitor.History(desk.url).backtest("A").exceptions[0] >= 2


def test_older_data_extends_the_record_backwards_without_a_gap(desk):
    for prices, more in (PRICES[5:], "window = 240"), (PRICES[5:], ""), (PRICES, ""):
        run_on(desk, prices, more)
    assert [row["as_of"] for row in desk.history(editions="served")] == list(DAYS[201:])


def test_the_loss_that_comes_with_new_weights_is_set_against_their_var(desk):
    crashed = OTHER.mask(OTHER.index == OTHER.index[-1], 0.8 * OTHER)
    for days, weight in (-1, 0.75), (None, 0.25):
        entries = desk.file("A", PRICES[:days]), desk.file("B", crashed[:days])
        desk.configure("[model]\nwindow = 201", *entries, portfolio(weight))
        desk.run()
    last = register(desk, "P").iloc[-1]
    assert (last.date.date(), last["var"]) == (DAYS[-1], desk.history("P")[-2]["var_99"])
    assert served(desk, "P", DAYS[-2:-1])[0]["var_99"] != last["var"]


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ("position = 2e6", "position: none -> 2000000.0"),
        ('tags = ["fx"]', 'tags: [] -> ["fx"]'),
        ('switch = "manual"', 'switch: "auto" -> "manual"'),
        ("horizons = [10]", "horizons: [] -> [10]"),
        ("late_after = 9", "rules.data.late_after: false -> 9"),
        ('calendar = "TARGET"', 'calendar: "weekdays" -> "TARGET"'),
        (f'exclude = [{{ date = {DAYS[9]}, reason = "x" }}]', f'exclude: [] -> ["{DAYS[9]}"]'),
    ],
)
def test_a_setting_outside_the_specification_is_in_the_trail_too(home, more, said):
    for keys in ("", more, more):
        home.configure("[model]\nwindow = 201", home.file("A", PRICES[:205], keys))
        home.run()
    assert settings_lines(home, "A") == [said]


def test_an_entry_or_a_channel_that_comes_or_goes_is_in_the_trail_without_its_secret(home, server):
    entries = home.file("A", PRICES[:205]), home.file("B", OTHER[:205])
    hook = f'[[channels]]\nname = "hook"\ntype = "webhook"\nurl = "{server.url}/s3cret'
    for sections in (entries[:1], [entries[1], hook + '"'], [entries[1], hook + '2"']):
        home.configure("[model]\nwindow = 201", *sections)
        home.run()
    assert home.sql("SELECT subject FROM actions WHERE action = 'settings' ORDER BY id") == [
        ('added the entry "B" and the channel "hook"; removed the entry "A"',),
        ('changed the channel "hook"',),
    ]
    assert "s3cret" not in str(home.sql("SELECT * FROM cycles"))


def test_a_symbol_that_is_skipped_or_taken_back_is_in_the_trail(home):
    pd.DataFrame({"A": PRICES, "B": OTHER})[:205].rename_axis("Date").to_csv(home.folder / "book.csv")
    for skip in ([], ["B"], []):
        entry = f'[[instruments]]\nsource = {{ path = "book.csv", symbol = "*", skip = {skip} }}'
        home.configure("[model]\nwindow = 201", entry)
        home.run()
    assert home.sql("SELECT subject FROM actions WHERE action = 'settings' ORDER BY id") == [
        ('added the skipping of "B"',),
        ('removed the skipping of "B"',),
    ]


def test_a_new_threshold_fits_nothing_and_gives_what_a_new_database_has(new_desk, monkeypatch):
    changed, new = new_desk("changed"), new_desk("new")
    rules = "[rules.jarque_bera]\nresolve_after = 2\nfire_below = 0.3\nresolve_above = 0.3"
    changed.configure("[model]\nwindow = 201", changed.file("A", PRICES))
    changed.run()
    for desk in (new, changed):
        desk.configure("[model]\nwindow = 201", rules, desk.file("A", PRICES))
    new.run()
    fitted, compute = [], window_sets.compute_packed
    monkeypatch.setattr(
        "monitor.service.cycle.fit.fitting.compute_packed", lambda *given: fitted.append(1) or compute(*given)
    )
    assert changed.run().results == len(new.history())
    assert fitted == []
    assert (changed.record()[0], changed.record()[2]) == (new.record()[0], new.record()[2])
    view = "SELECT * FROM v_var ORDER BY as_of, model, level"
    assert changed.sql(view) == new.sql(view) != []
    pd.testing.assert_frame_equal(*(monitor.History(desk.url).backtest("A") for desk in (changed, new)))


def test_an_exception_that_a_corrected_price_undoes_stays_with_its_explanation(desk, cli, serve):
    day = DAYS[231]
    for prices in (PRICES, PRICES.mask(PRICES.index >= str(day), PRICES * 1.06)):
        desk.configure("[model]\nwindow = 201", desk.file("A", prices))
        desk.run()
        if prices is PRICES:
            act(desk, "explain", ["A"], day)
            published = register(desk, "A").set_index("date").loc[str(day)]
    line = register(desk, "A").set_index("date").loc[str(day)]
    assert (line.loss, line["var"], line.explanation) == (published.loss, published["var"], "a rate cut")
    assert (line.withdrawn, line.corrected, published.corrected) == (True, True, False)
    assert line.current_loss == pytest.approx(6 - 100 * np.log(1.06))
    assert ("withdraw", f"active: the exception of {day}") in desk.sql("SELECT action, subject FROM actions")
    assert "withdrawn, loss 0.17" in cli("exceptions", "--withdrawn", "--config", desk.config).out
    client = serve(desk)
    assert str(day) not in [row["date"] for row in client.get("/api/v1/exceptions?withdrawn=false").json()]
    assert "Withdrawn" in client.get("/exceptions").text

    desk.file("A", PRICES)
    desk.run()
    line = register(desk, "A").set_index("date").loc[str(day)]
    assert (line.withdrawn, line.corrected, line.explanation) == (False, False, "a rate cut")


def test_reported_vars_that_are_restated_upward_leave_their_exceptions_as_withdrawn(desk, serve):
    frame = pd.DataFrame({"P&L": 1e5 * garch(120).clip(-2, 2), "VaR": 2.5e5}).rename_axis("Date")
    frame.iloc[10:80:10] = -1e5, 5e4
    desk.configure(
        '[[instruments]]\nname = "Desk"\nsource = { path = "desk.csv", column = "P&L", kind = "pnl" }\n'
        'reported = [{ name = "house", source = { path = "desk.csv", column = "VaR" }, dated = "covered" }]'
    )
    frame.to_csv(desk.folder / "desk.csv")
    desk.run()
    act(desk, "explain", ["Desk"], frame.index[30].date())
    restated = frame.assign(VaR=2.5e5)
    restated.iloc[100] = -1e5, 5e4
    restated.to_csv(desk.folder / "desk.csv")
    desk.run()
    lines, stored = register(desk, "Desk"), monitor.History(desk.url)
    assert list(lines.withdrawn) == [True] * 7 + [False]
    assert (set(lines["var"]), list(lines.current_var), all(lines.corrected)) == (
        {5e4},
        [2.5e5] * 7 + [5e4],
        True,
    )
    assert list(lines.explanation.dropna()) == ["a rate cut"]
    (unexplained,) = serve(desk).get("/api/v1/exceptions?explained=false").json()
    assert unexplained["date"] == str(frame.index[100].date())
    assert (stored.backtest("Desk").exceptions[0], stored.backtest("Desk", served=True).exceptions[0]) == (
        1,
        7,
    )
    assert desk.sql("SELECT count(*) FROM actions WHERE action = 'withdraw'") == [(1,)]


def test_a_pin_changes_the_latest_day_alone_and_the_served_record_is_paged_and_filtered(desk, serve):
    for days, more in (240, ""), (None, "window = 204"):
        desk.configure("[model]\nwindow = 201", desk.file("A", PRICES[:days], more))
        desk.run()
    act(desk, "pin", "A", "normal")
    rows = desk.history(editions="served")
    assert [row["var_model"] for row in rows[-2:]] == ["fhs", "normal"]
    assert [row["var_99"] for row in rows] == [row["var_99"] for row in served(desk, "A", DAYS[201:])]
    in_view = desk.sql("SELECT var FROM v_served WHERE level = 0.99 ORDER BY as_of")
    assert [var for (var,) in in_view] == [row["var_99"] for row in rows]
    client, address, days = serve(desk), "/api/v1/results?editions=served&rule=jarque_bera&limit=7", []
    while address:
        reply = client.get(address)
        days += [row["as_of"] for row in reply.json()]
        address = reply.links.get("next", {}).get("url")
    firing = [str(row["as_of"]) for row in served(desk, "A", DAYS[201:]) if "jarque_bera" in row["firing"]]
    assert days == firing
    assert 7 < len(days) < len(rows)


def test_the_views_say_when_each_specification_was_in_force_and_each_var_was_served(desk):
    moments = [at(2020, 1, day)() for day in (1, 2, 3)]
    in_use = []
    for moment, window in zip(moments, (201, 204, 201), strict=True):
        desk.configure(f"[model]\nwindow = {window}", desk.file("A", PRICES))
        desk.run(clock=lambda moment=moment: moment)
        in_use.append((desk.history()[-1]["specification"], desk.status()["A"]["var_99"]))
    act(desk, "pin", "A", "normal")

    def day_of(moment):
        return moment and pd.to_datetime(moment, utc=True).date()

    spells = desk.sql("SELECT specification, in_force_from, in_force_until FROM v_specifications ORDER BY 2")
    days = [moment.date() for moment in moments]
    assert [(key, day_of(start), day_of(end)) for key, start, end in spells] == [
        (key, *span) for (key, _), *span in zip(in_use, days, [*days[1:], None], strict=True)
    ]
    *by_cycles, pinned = desk.sql(
        f"SELECT specification, var, served_at FROM v_publications WHERE as_of = '{DAYS[-1]}' ORDER BY serial"
    )
    assert [((key, var), day_of(moment)) for key, var, moment in by_cycles] == list(
        zip(in_use, days, strict=True)
    )
    assert (pinned[1], day_of(pinned[2]) > days[-1]) == (desk.status()["A"]["var_99"], True)


def run_on(desk, prices, more=""):
    desk.configure("[model]\nwindow = 201", desk.file("A", prices, more))
    assert desk.run().problems == {}


CALM = OTHER[:215]
CRASHED = CALM.mask(CALM.index == CALM.index[-1], 0.9 * CALM.shift())


@pytest.mark.parametrize("change", ["a correction", "new settings and a pin"])
def test_a_loss_is_set_against_the_var_that_was_last_served_for_its_day(desk, change):
    wrong = CALM.mask(CALM.index == CALM.index[-2], 0.8 * CALM)
    run_on(desk, (wrong if change == "a correction" else CALM)[:-1])
    (first,) = served(desk, "A", [DAYS[213]])
    more = "" if change == "a correction" else "window = 205"
    run_on(desk, CALM[:-1], more)
    if more:
        act(desk, "pin", "A", "fhs" if first["var_model"] == "normal" else "normal")
    in_use = desk.status()["A"]
    run_on(desk, CRASHED, more)
    line = register(desk, "A").iloc[-1]
    assert (line.date.date(), line["var"], line.model) == (DAYS[214], in_use["var_99"], in_use["var_model"])
    assert served(desk, "A", [DAYS[213]])[0]["var_99"] == first["var_99"] != line["var"]


def test_no_exception_stands_against_a_var_that_rested_on_a_price_which_was_corrected(desk):
    wrong = CALM.mask(CALM.index == CALM.index[-2], CALM / 100)
    for prices in (wrong[:-1], wrong, CALM):
        run_on(desk, prices)
    lines = register(desk, "A")
    assert set(lines.withdrawn[lines.date >= str(DAYS[213])]) == {True}


def test_a_day_that_comes_late_does_not_change_what_was_answered_for_it(desk):
    run_on(desk, CALM.drop(CALM.index[210]))
    before = served(desk, "A", [DAYS[210]])
    run_on(desk, CALM)
    assert (served(desk, "A", [DAYS[210]]), before[0]["as_of"]) == (before, DAYS[209])
    assert DAYS[210] in [row["as_of"] for row in desk.history()]


@pytest.mark.parametrize("more", ["late_after = 9", 'calendar = "XNYS"'])
def test_a_var_that_was_too_old_on_a_day_stays_so_under_a_new_limit_or_calendar(desk, more):
    with_a_gap = PRICES.drop(PRICES["2015-11-24":"2015-11-27"].index)  # with Thanksgiving in it
    saturday = date(2015, 11, 28)
    run_on(desk, with_a_gap)
    before = served(desk, "A", [saturday])
    run_on(desk, with_a_gap, more)
    assert (served(desk, "A", [saturday]), before[0]["stale"]) == (before, True)


def test_an_exception_keeps_its_units_when_another_series_replaces_its_own(desk):
    run_on(desk, CRASHED)
    desk.configure(
        "[model]\nwindow = 201", desk.file("A", 1e3 * garch(215)).replace('.csv"', '.csv", kind = "pnl"')
    )
    desk.run()
    line = register(desk, "A").iloc[-1]
    assert (line.units, line.withdrawn, line.corrected) == ("percent", False, True)


def test_an_upgrade_brings_back_the_exceptions_that_new_settings_had_rewritten(desk):
    """The tables are put as schema 0006 left them: its register followed the settings in force."""
    run_on(desk, PRICES)
    published, answers = register(desk, "A"), served(desk, "A", DAYS[210::10])
    desk.sql("UPDATE results SET computed_at = '2020-01-01 00:00:00'")
    run_on(desk, PRICES, "levels = [0.8]")
    tables, old = dump(desk.url)["tables"], Desk(desk.folder.with_name("old"), None)
    tables["exceptions"] = [tables["exceptions"][0] | {"level": 0.8, "var": 0.5}]
    tables["exceptions"].append(tables["exceptions"][0] | {"date": str(DAYS[250])})
    columns = {name: rows[0].keys() for name, rows in read(RELEASE)["tables"].items() if rows}
    kept = {
        name: [{key: row[key] for key in columns[name]} for row in tables[name]] if name in columns else []
        for name in tables
    }
    load(old.url, {"schema": "0006", "tables": kept})
    lines = register(old, "A")
    figures = ["date", "model", "level", "loss", "var"]
    pd.testing.assert_frame_equal(lines[~lines.withdrawn][figures].reset_index(drop=True), published[figures])
    assert list(lines[lines.withdrawn].date.dt.date) == [DAYS[250]]
    assert [without(row, *TODAYS_VIEW) for row in served(old, "A", DAYS[210::10])] == [
        without(row, *TODAYS_VIEW) for row in answers
    ]
