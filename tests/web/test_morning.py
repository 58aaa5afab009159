"""The morning page is green only when all is well, and has a line for each thing that is not."""

import re
from datetime import timedelta

import pytest

from monitor.config.load import load_config
from monitor.service.queries.calls import MOST_LINES, Call, grouped
from tests.helpers import at, free_port, market_crash, webhook, write_prices
from tests.official import firm
from tests.web.team import AFTER_THE_CRASH, CRASH, crash, forms_of, text_of

CALM, EVENING = market_crash()[["E", "F"]][:-2], AFTER_THE_CRASH


def colour(reply):
    return re.search(r'class="panel verdict (\w+)"', reply.text)[1]


@pytest.fixture
def quiet(home):
    def settle(*more, **options):
        home.configure(*(home.file(name, CALM[name]) for name in CALM), *more, **options)
        home.run(clock=EVENING)
        home.sql("UPDATE alerts SET acknowledged_by = 'ann'")

    return settle


def test_a_quiet_day_is_green(home, serve, quiet):
    quiet()
    page = serve(home, clock=EVENING).get("/")
    assert (colour(page), "What needs a person" in page.text) == ("green", False)
    assert text_of(page).startswith(
        "Nothing needs attention Every VaR is usable. All figures for 2017-02-21 have come."
    )


def lose(*names):
    def spoil(home):
        for name in names:
            (home.folder / f"{name}.csv").unlink()
        home.run(clock=EVENING)

    return spoil


def lose_and_retry(home):
    lose("E", "F")(home)
    home.run(clock=EVENING, only=frozenset(entry.key for entry in load_config(home.config).instruments))


def ending(state, error="NULL"):
    return lambda home: (
        home.run(clock=EVENING),
        home.sql(f"UPDATE cycles SET state = '{state}', error = {error} WHERE id = 2"),
    )


def wrong_price(home):
    write_prices(home.folder / "E.csv", CALM["E"].mask(CALM.index == CALM.index[-1], 100 * CALM["E"]))
    home.run(clock=EVENING)


def unseen(home):
    home.config.write_text(home.config.read_text() + home.file("New", CALM["E"]))


@pytest.mark.parametrize(
    ("spoil", "expected", "says"),
    [
        (lose("E", "F"), "red", "failed for every instrument"),
        (lose_and_retry, "red", "failed for every instrument"),
        (lose("E"), "amber", "E the last cycle failed for it"),
        (ending("failed", "'the disk is full'"), "red", "failed: the disk is full"),
        (ending("interrupted"), "red", "was interrupted before its end"),
        (wrong_price, "red", "E do not use its VaR: the price of 2017-02-21 is"),
        (unseen, "red", "New it has no VaR: no cycle has seen it yet"),
    ],
    ids=[
        "all failed",
        "again at the retry",
        "one failed",
        "it broke",
        "it was killed",
        "a wrong price",
        "a new entry",
    ],
)
def test_it_is_not_green_after_trouble(home, serve, quiet, spoil, expected, says):
    quiet()
    spoil(home)
    page = serve(home, clock=EVENING).get("/")
    assert (colour(page), says in text_of(page), "Nothing needs attention" in page.text) == (
        expected,
        True,
        False,
    )


def test_an_entry_that_no_cycle_has_seen_is_in_the_table_too(home, serve, quiet):
    quiet()
    unseen(home)
    assert "New Needs attention no cycle has seen it" in text_of(
        serve(home, clock=EVENING).get("/?usable=false")
    )


def test_it_is_not_green_once_the_next_cycle_is_overdue(home, serve, quiet):
    quiet()
    page = serve(home, clock=lambda: EVENING() + timedelta(hours=2)).get("/")
    assert (colour(page), "has not succeeded" in text_of(page)) == ("red", True)


def test_status_tells_of_a_cycle_that_failed_for_every_instrument(home, quiet, cli):
    quiet()
    lose("E", "F")(home)
    assert "failed for every instrument" in cli("status").out.splitlines()[0]


@pytest.mark.parametrize("late_after", ["false", "2"])
def test_a_late_var_says_do_not_use_on_every_page(home, serve, quiet, late_after):
    quiet(late_after=late_after)
    home.run(clock=(later := at(2017, 3, 1, 22)))
    client = serve(home, clock=later)
    assert (colour(client.get("/")), text_of(client.get("/")).startswith("Do not use 2 VaRs")) == (
        "red",
        True,
    )
    for path, least in ("/?usable=false", 3), ("/instruments/E", 2):
        assert text_of(client.get(path)).count("Do not use") >= least
    assert [len(client.get(f"/api/v1/instruments?usable={value}").json()) for value in ("true", "false")] == [
        0,
        2,
    ]


def test_a_failed_delivery_is_a_line(home, serve):
    crash(home, web=webhook(f"http://127.0.0.1:{free_port()}"))
    assert re.search(
        r"Delivery \d+ failed: \d+ pending for hook", text_of(serve(home, clock=EVENING).get("/"))
    )


def test_a_desk_is_green_before_our_first_window_but_not_over_its_limit_or_with_an_old_second_var(
    home, serve, person
):
    frame = firm.figures().assign(Other=lambda frame: frame.VaR + 1)
    second = '[[instruments.reported]]\nname = "other"\ndated = "covered"\n'
    second += 'source = { path = "desk.csv", column = "Other" }'
    home.configure(firm.entry(limits=firm.limit("max = 120") + second))
    now = [firm.run(home, frame[:-8])]
    serve(home, clock=lambda: now[0])
    anyone = person(home)
    assert colour(anyone.get("/")) == "green"

    now[0] = firm.run(home, firm.changed(frame, 243, "VaR", 130)[:-7])
    assert 'Limit Desk the limit "board" is breached' in anyone.read("/")
    page = anyone.submit("ack", anyone.form("/", "ack"), who="ann")
    assert (colour(page), 'Limits Desk the limit "board" is breached' in text_of(page)) == ("amber", True)

    frame.iloc[-7:, frame.columns.get_loc("Other")] = None
    now[0] = firm.run(home, frame)
    assert (colour(anyone.get("/")), "do not use reported:other" in anyone.read("/")) == ("red", True)


def test_the_page_says_what_the_morning_message_said(home, serve, server):
    frame = firm.with_losses(firm.figures(), hypothetical=(10, 20, 30, 40, 250))
    frame = firm.changed(frame, 250, "VaR", 100.5)
    home.configure(firm.entry(limits=firm.limit("max = 100.2")), firm.hook(server))
    firm.run(home, frame[:-1])
    now = firm.run(home, firm.changed(frame, 100, "Actual", 1))
    message = {
        section["heading"]: section["lines"][0]["text"]
        for section in firm.heard(server, "morning")[-1]["sections"]
    }
    assert message.keys() == {"Limits", "New exceptions", "Zones", "Restated"}
    page = text_of(serve(home, clock=lambda: now).get("/"))
    assert [text for text in message.values() if text.removeprefix("now amber, from green") not in page] == []


def test_the_buttons_of_a_bad_day_leave_it_green(desk, serve, person):
    crash(desk, more='switch = "manual"')
    serve(desk, clock=EVENING)
    bob = person(desk, "bob")
    for action in "explain", "approve", "ack", "review":
        while forms := forms_of(bob.get("/"), action):
            assert bob.submit(action, forms[-1], reason="the crash").status_code == 200
    assert colour(bob.get("/")) == "green"
    assert bob.get("/api/v1/instruments?attention=true").json() == []
    assert {row["review"] for row in bob.get("/api/v1/exceptions?start=2017-02-21").json()} == {"signed_off"}


@pytest.mark.parametrize(
    ("instruments", "days", "lines"),
    [(1, 3, 5), (3, 1, 9), (4, 1, 3), (1000, 1, 3), (1, 40, 4), (1000, 40, 4)],
)
def test_any_number_of_calls_fit_a_screen_and_none_is_lost(instruments, days, lines):
    topics = [
        ("alert", "coverage"),
        ("switch", "fhs"),
        *(("exception", f"day {day:02}") for day in range(days)),
    ]
    calls = [
        Call(kind, f"S{number}", "text", topic) for number in range(instruments) for kind, topic in topics
    ]
    groups = grouped(calls)
    assert len(groups) == lines <= MOST_LINES
    assert sorted(call for group in groups for call in group.calls) == sorted(calls)
    assert (groups[0].kind, groups[-1].topic) == ("switch", f"day {days - 1:02}")


def test_exceptions_left_unexplained_are_counted_and_a_late_newcomer_does_not_turn_the_day_back(home, serve):
    crash(home, web="")
    prices = market_crash()
    for name in prices:
        write_prices(home.folder / f"{name}.csv", prices[name])
    home.run(clock=(later := at(2017, 2, 23, 22)))
    home.config.write_text(home.config.read_text() + home.file("Late", prices["E"][:-5]))
    home.run(clock=later)
    page = text_of(serve(home, clock=later).get("/"))
    assert ("4 earlier exceptions still without" in page, "lacks figures for 2017-02-23" in page) == (
        True,
        True,
    )


def test_a_change_of_the_var_names_the_correction_of_the_day_before(home, serve):
    crash(home, web="")
    published, prices = home.status()["D"]["var_99"], market_crash()[:-1]
    prices.loc[CRASH:, "D"] *= 1.07
    for name in prices:
        write_prices(home.folder / f"{name}.csv", prices[name])
    home.run(clock=(later := at(2017, 2, 22, 22)))
    assert f"a correction took the VaR of {CRASH} from {published:.2f}% to" in text_of(
        serve(home, clock=later).get("/")
    )


def test_a_holding_that_is_kept_only_as_prices_is_named_and_accepted_on_its_own_page(home, serve, person):
    prices = market_crash()[["E", "F"]][:-2]
    prices.loc[CRASH, "E"] *= 10
    (home.folder / "held.csv").write_text("Date,Symbol,Value\n2017-02-01,E,500\n2017-02-01,F,500\n")
    fund = '[[portfolios]]\nname = "Fund"\nholdings = { type = "file", path = "held.csv" }'
    home.configure(*(home.file(name, prices[name], "monitored = false") for name in prices), fund)
    home.run(clock=EVENING)
    serve(home, clock=EVENING)
    anyone = person(home)
    assert ("Look into E" in anyone.read("/"), forms_of(anyone.get("/"), "accept")) == (True, [])
    anyone.submit("accept", anyone.form("/instruments/E", "accept"), who="ann", reason="it is real")
    home.run(clock=EVENING)
    assert "suspect price" not in anyone.read("/")
    lose("F")(home)
    assert "F the last cycle failed for it" in anyone.read("/")
