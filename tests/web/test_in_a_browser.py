"""A morning's work, and the charts under a mouse, a finger and a keyboard, on a desk and on a phone."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.helpers import at, garch, prices_of
from tests.web.team import AFTER_THE_CRASH, CRASH, crash, drawn, token, trail, users

BOTH = pytest.mark.parametrize("width", [1280, 390])


def is_phone(tab):
    return tab.viewport_size["width"] < 600


def press(tab, target):
    (target.tap if is_phone(tab) else target.click)()


def point(tab, x, y):
    with tab.expect_navigation():
        (tab.touchscreen.tap if is_phone(tab) else tab.mouse.click)(x, y)


def log_in(tab, name):
    tab.get_by_label("Token").fill(token(name))
    with tab.expect_navigation():
        press(tab, tab.get_by_role("button", name="Log in"))


def open_form(tab, label, reason):
    press(tab, tab.get_by_text(label, exact=True).locator("visible=true").first)
    tab.locator(".opener[open]").get_by_label("Reason").fill(reason)


def send(tab):
    with tab.expect_navigation():
        press(tab, tab.locator("form.change button").locator("visible=true"))
    assert tab.evaluate("document.documentElement.scrollWidth") <= tab.viewport_size["width"]


@BOTH
def test_two_people_do_a_mornings_work_from_login_to_sign_off(home, serve, new_tab, width):
    crash(home, "four_eyes = true\n" + users(), 'switch = "manual"')
    serve(home, clock=AFTER_THE_CRASH)
    bob, cat = new_tab(width), new_tab(width)
    for tab, name in (bob, "bob"), (cat, "cat"):
        tab.goto("/")
        log_in(tab, name)
        expect(tab.locator("h1")).to_have_text("Need attention: 4 of 6")

    open_form(cat, "Explain all 4", "the market fell")
    press(bob, bob.get_by_text("Market event on"))
    open_form(bob, "Explain", "A also had a bad trade")
    send(bob)
    send(cat)
    expect(cat.get_by_role("region", name="Trail")).to_contain_text("A also had a bad trade")
    expect(cat.locator(".covers")).to_contain_text("these 3 instruments and no others: B; C; D")
    expect(cat.get_by_label("Reason")).to_have_value("the market fell")
    send(cat)

    bob.reload()
    open_form(bob, "Approve all 4", "agreed")
    with bob.expect_navigation():
        bob.locator(".opener[open] button").dblclick(no_wait_after=True)
    expect(bob.get_by_role("status")).to_be_visible()
    open_form(bob, "Sign off 3", "read and agreed")
    bob.request.post("/logout")
    send(bob)
    expect(bob.locator("main")).to_contain_text("read and agreed")
    log_in(bob, "bob")
    send(bob)
    expect(bob.locator("#to-review")).to_contain_text("You explained it")

    cat.reload()
    open_form(cat, "Sign off", "agreed")
    send(cat)
    while (waiting := cat.locator("#to-do .opener > summary").locator("visible=true")).count():
        press(cat, waiting.first)
        send(cat)
    expect(cat.locator(".verdict.green h1")).to_have_text("Nothing needs attention")
    done = [
        (who, action, name)
        for who, identity, action, name in trail(home)
        if identity == "login" and action != "ack"
    ]
    assert done == [
        ("bob", "explain", "A"),
        *(("cat", "explain", name) for name in "BCD"),
        *(("bob", "approve", name) for name in "ABCD"),
        *(("bob", "sign off", name) for name in "BCD"),
        ("cat", "sign off", "A"),
    ]


@pytest.fixture
def year(home, serve):
    """Five instruments with a year of results, and a client."""
    home.configure(
        *(home.file(name, prices_of(garch(790, seed, dof=4))) for seed, name in enumerate("ABCDE"))
    )
    home.run()
    return serve(home)


@BOTH
def test_the_book_draws_every_exception_and_opens_the_day_that_is_pointed_at(year, new_tab, width):
    tab, days = new_tab(width), year.get("/api/v1/book").json()
    exceptions = [(name, day["date"]) for day in days for name in day["breached"]]
    tab.goto("/book")
    sizes = tab.locator(".strip rect").evaluate_all(
        "marks => marks.map(it => it.getBoundingClientRect().width + parseFloat(getComputedStyle(it).strokeWidth))"
    )
    assert (len(sizes), min(sizes) >= 2) == (len(exceptions), True)
    dates = [day["date"] for day in days]
    calm = [
        date
        for date in dates[5::60]
        if all(abs(dates.index(date) - dates.index(day)) > 12 for name, day in exceptions if name == "B")
    ]
    assert calm
    for name, date in exceptions[::4] + [("B", date) for date in calm]:
        tab.goto("/book")
        drawn(tab, 2)
        strip = tab.locator(f".strip[data-link^='/instruments/{name}?']")
        strip.scroll_into_view_if_needed()
        box = strip.bounding_box()
        point(
            tab,
            box["x"] + box["width"] * (dates.index(date) + 0.5) / len(dates),
            box["y"] + box["height"] / 2,
        )
        expect(tab.locator("h1")).to_have_text(f"{name} on {date}")


@BOTH
def test_a_mark_on_a_chart_opens_its_own_day(year, new_tab, width):
    tab = new_tab(width)
    exceptions = [row["date"] for row in year.get("/api/v1/exceptions?instrument=A").json()]
    busy = [day["date"] for day in year.get("/api/v1/book").json() if day["exceptions"]]
    cases = [
        ("/instruments/A", 4, ".scatterlayer .point", place, date) for place, date in enumerate(exceptions)
    ][:3]
    dates = [day["date"] for day in year.get("/api/v1/book").json()]
    cases += [("/book", 2, ".barlayer .point", dates.index(date), date) for date in busy[::8]]
    for address, charts, marks, place, date in cases:
        tab.goto(address)
        drawn(tab, charts)
        chart = tab.locator(".chart[data-link]").first
        chart.scroll_into_view_if_needed()
        box = chart.locator(marks).nth(place).bounding_box()
        point(tab, box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        assert tab.url.endswith(f"={date}")


def test_a_drag_zooms_and_a_click_then_opens_the_day_under_it(year, tab):
    tab.goto("/instruments/A")
    drawn(tab, 4)
    chart = tab.locator(".chart[data-link]").nth(1)
    chart.scroll_into_view_if_needed()
    box = chart.locator(".nsewdrag").bounding_box()
    middle = box["y"] + box["height"] / 2
    tab.mouse.move(box["x"] + 300, middle)
    tab.mouse.down()
    tab.mouse.move(box["x"] + 400, middle, steps=5)
    tab.mouse.up()
    tab.wait_for_function(
        "chart => new Date(chart.layout.xaxis.range[1]) - new Date(chart.layout.xaxis.range[0]) < 6e9",
        arg=chart.element_handle(),
    )
    first, last = map(pd.Timestamp, chart.evaluate("chart => chart.layout.xaxis.range"))
    day = pd.bdate_range(first, last)[5]
    point(tab, box["x"] + box["width"] * ((day - first) / (last - first)), middle)
    expect(tab.locator("h1")).to_have_text(f"A on {day.date()}")


def tab_to(tab, text):
    """Press Tab until the focus is on something with this text, and see that it shows."""
    for _ in range(150):
        tab.keyboard.press("Tab")
        label, outline = tab.evaluate(
            "() => { const it = document.activeElement; "
            "return [it.ariaLabel ?? (it.labels?.[0] ?? it).textContent, getComputedStyle(it).outlineStyle] }"
        )
        if label.strip().startswith(text):
            assert outline != "none"
            return
    pytest.fail(f"the keyboard never reached {text}")


def test_the_keyboard_alone_logs_in_explains_finds_and_opens_a_day(home, serve, tab):
    crash(home)
    serve(home, clock=AFTER_THE_CRASH)

    def enter(text=""):
        tab.keyboard.type(text)
        with tab.expect_navigation():
            tab.keyboard.press("Enter")

    tab.goto("/")
    expect(tab.get_by_label("Token")).to_be_focused()
    enter(token("ann"))
    tab_to(tab, "Explain all 4")
    tab.keyboard.press("Enter")
    tab_to(tab, "Reason")
    enter("a crash")
    expect(tab.get_by_role("status")).to_contain_text("on A, B, C and D")
    tab_to(tab, "Find an instrument")
    enter("c")
    expect(tab.locator("h1")).to_have_text("C")
    tab_to(tab, "Book")
    enter()
    tab_to(tab, f"D, exception on {CRASH}")
    enter()
    expect(tab.locator("main")).to_contain_text("a crash")


FAULTS = """() => {
  const all = selector => [...document.querySelectorAll(selector)];
  const nameless = all('input:not([type=hidden]), select').filter(field => !field.labels.length && !field.ariaLabel);
  const wordless = all('.badge, .verdict h1, button, summary').filter(it => !it.textContent.trim() && !it.ariaLabel);
  const looks = ({type, mode, line, marker}) => [type, mode == 'lines' ? line.dash + line.width : marker.symbol].join();
  const alike = all('.chart').filter(chart => new Set(chart.data.map(looks)).size < chart.data.length);
  return [...nameless, ...wordless, ...alike].map(it => it.outerHTML.slice(0, 120));
}"""


def test_every_field_has_a_label_and_nothing_is_told_apart_by_colour_alone(home, serve, tab):
    crash(home, web="", more='switch = "manual"')
    serve(home, clock=AFTER_THE_CRASH)
    for address in (
        "/",
        "/book",
        "/exceptions",
        "/alerts",
        "/reports",
        "/find",
        "/instruments/A",
        f"/instruments/A?date={CRASH}",
    ):
        tab.goto(address)
        expect(tab.locator(".chart:not([data-drawn])")).to_have_count(0, timeout=60_000)
        assert tab.evaluate(FAULTS) == []


def test_a_crash_across_a_thousand_instruments_fits_a_screen(home, serve, new_tab):
    returns = pd.DataFrame({f"Stock {number}": garch(253, number) for number in range(1000)})
    returns.iloc[-1] = -9.0
    returns.apply(prices_of).rename_axis("Date").to_csv("book.csv")
    home.configure(
        '[model]\nwindow = 250\n[[instruments]]\nsource = { type = "file", path = "book.csv", symbol = "*" }'
    )
    evening = at(*returns.index[-1].timetuple()[:3], 22)
    home.run(as_of=returns.index[-2].date())
    home.run(clock=evening)
    serve(home, clock=evening)
    for tab in new_tab(1280), new_tab(390):
        tab.goto("/")
        box = tab.locator("#to-do").bounding_box()
        assert box["y"] + box["height"] <= tab.viewport_size["height"]
    open_form(tab, "Explain all 1,000", "the crash")
    tab.locator(".opener[open]").get_by_label("Your name").fill("ann")
    send(tab)
    assert home.sql("SELECT count(*) FROM explanations") == [(1000,)]
