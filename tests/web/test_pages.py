"""The dashboard and the documents, in a real browser."""

import csv
import io
import re
from datetime import date
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.helpers import ECB, crashing, ecb_rates, free_port, instrument, market_crash, webhook
from tests.portfolios import fund
from tests.web.team import drawn

HOSTILE = '<img src=x onerror="document.title=1"></script> =1+1'


def test_from_the_overview_to_why_a_day_was_judged_so(home, serve, tab):
    home.configure(home.file("calm", crashing()[:-1]), home.file("EUR/USD", crashing()), instrument("gone"))
    home.run()
    serve(home)
    tab.goto("/")
    assert tab.locator("tbody th a").all_inner_texts() == ["gone", "EUR/USD", "calm"]
    tab.get_by_role("link", name="EUR/USD").first.click()
    drawn(tab, 4)
    assert tab.locator(".chart").nth(1).evaluate("chart => chart.layout.shapes.length") == 2
    tab.get_by_role("button", name="Open the day").press("Enter")
    expect(tab.locator("h1")).to_have_text("EUR/USD on 2019-07-03")
    drawn(tab, 3)
    expect(tab.locator(".lead")).to_contain_text("do not look normal")
    peak = tab.locator(".chart").nth(1).evaluate("chart => Math.max(...chart.data[0].y)")
    assert peak == pytest.approx(home.history("EUR/USD")[-1]["kn"], rel=1e-4)

    tab.go_back()
    drawn(tab, 4)
    tab.locator(".chart .nsewdrag").first.hover(force=True)
    tab.locator(".chart .nsewdrag").first.click(force=True)
    expect(tab.locator("h1")).to_contain_text("EUR/USD on 2019-06")


def test_with_the_shared_token_one_acknowledges_approves_pins_and_silences(home, serve, tab):
    home.configure(home.file("A", crashing(), 'switch = "manual"'), web='token = "s3cret-token"')
    home.run()
    serve(home)
    tab.goto("/instruments/A")
    tab.get_by_label("Your name").fill("Risk")
    tab.get_by_label("Token").fill("s3cret-token")
    tab.keyboard.press("Enter")
    for opener in "Acknowledge", "Approve", "Pin a model", "Silence this instrument":
        tab.locator("summary", has_text=opener).first.click()
        form = tab.locator("details[open] form")
        form.get_by_label("Reason").fill("a reason")
        if opener.startswith("Silence"):
            form.get_by_label("Through").fill("2999-01-01")
        with tab.expect_navigation():
            form.get_by_role("button").click()
    expect(tab.get_by_role("status")).to_contain_text("Silenced A: all rules until 2999-01-02")
    assert (home.status()["A"]["var_model"], home.status()["A"]["pinned"]) == ("fhs", "fhs")
    tab.get_by_role("link", name="Trail").click()
    actions = tab.locator("td[data-label=Action]").all_inner_texts()
    assert actions == ["silence", "pin", "approve", "ack", "propose"]
    expect(tab.get_by_text("typed, not checked")).to_have_count(4)


@pytest.mark.parametrize("width", [1280, 360])
def test_a_hostile_name_stays_text_and_no_page_is_wider_than_the_screen(home, serve, tab, cli, width):
    entry = home.file(HOSTILE, crashing(), f"tags = ['{HOSTILE}']")
    home.configure(entry, webhook(f"http://127.0.0.1:{free_port()}"))
    home.run()
    cli("model", "pin", HOSTILE, "normal", "--by", HOSTILE, "--reason", HOSTILE)
    cli("report")
    serve(home)
    tab.set_viewport_size({"width": width, "height": 800})
    tab.goto("/")
    expect(tab.get_by_text("1 failed")).to_be_visible()
    own = tab.locator("tbody th a").get_attribute("href")
    for address in (
        "/",
        own,
        f"{own}?date=2019-07-03",
        "/book",
        "/exceptions",
        "/alerts",
        "/alerts/deliveries",
        "/alerts/trail",
        Path("report.html").absolute().as_uri(),
    ):
        tab.goto(address)
        expect(tab.locator(".chart:not([data-drawn])")).to_have_count(0, timeout=60_000)
        assert HOSTILE in tab.locator("main").inner_text()
        assert tab.locator("main img").count() == 0
        assert tab.evaluate("document.documentElement.scrollWidth") <= width


def test_the_report_and_the_plot_stand_alone(home, tab, cli):
    home.configure(home.file("USD", ecb_rates("USD", "2016", "2021")))
    home.run()
    assert cli("report", "--start=2020-01-01", "--end=2021-06-30", "--output=r.html").status == 0
    tab.goto(Path("r.html").absolute().as_uri())
    drawn(tab, 3)
    headings = {
        "The official VaR",
        "Method",
        "Settings now in force",
        "Data quality",
        "Evidence on normality",
    }
    headings |= {"Alerts", "Changes of model and settings", "Backtests"}
    assert headings <= set(tab.locator("h2, h3").all_inner_texts())
    text, period = tab.locator("main").inner_text(), {"start": date(2020, 1, 1), "end": date(2021, 6, 30)}
    assert f"{len(home.history(**period))} windows, ending from 2020-01-02 to 2021-06-30" in text
    assert "2021-12" not in text
    assert "no result is stored" in cli("report", "--end=2001-01-01").err

    assert cli("check", ECB, "--column=GBP", "--plot=w.html").status == 0
    tab.goto(Path("w.html").absolute().as_uri())
    drawn(tab, 3)
    assert cli("check", "USD.csv", "--plot=USD.csv").status == 2


def test_search_sort_filter_paging_and_downloads(desk, serve):
    entries = [
        desk.file(f"S{n:02}", crashing()[: None if n % 20 == 0 else -1], f'tags = ["t{n % 2}"]')
        for n in range(55)
    ]
    desk.configure(*entries)
    desk.run()
    client = serve(desk)

    def names(query):
        return re.findall(r'<th scope="row"><a href="/instruments/(\w+)"', client.get(f"/?{query}").text)

    assert (names("")[:4], len(names("")), len(names("page=2"))) == (["S00", "S20", "S40", "S01"], 50, 5)
    assert names("q=s5&tag=t0&sort=name&reverse=true") == ["S54", "S52", "S50"]
    assert names("state=firing&q=&tag=") == names("sort=kn")[:3] == ["S00", "S20", "S40"]
    assert all(len(names(f"sort={key}")) == 50 for key in ("since", "var", "zone", "age"))
    assert "No instrument matches" in client.get("/?q=none").text
    for path in (
        "/",
        "/instruments/S00",
        "/instruments/S00?date=2019-07-03",
        "/alerts",
        "/alerts/deliveries",
        "/alerts/trail",
    ):
        links = re.findall(r'href="([^"]+)">Download CSV', client.get(path).text)
        tables = [
            list(csv.DictReader(io.StringIO(client.get(link.replace("&amp;", "&")).text))) for link in links
        ]
        assert tables
        assert all(tables), path
    assert len(client.get("/?format=csv").text.splitlines()) == 56


def test_empty_and_error_pages_say_what_to_do(home, serve, cli):
    home.configure(home.file("A", crashing()))
    cli("db", "upgrade")
    client = serve(home)
    empty = {
        "/": "garch-monitor run",
        "/alerts": "No alert has fired",
        "/alerts/deliveries": "Nothing has been sent",
        "/alerts/trail": "Nobody",
    }
    assert [path for path, text in empty.items() if text not in client.get(path).text] == []
    home.run()
    errors = {
        "/instruments/B": (404, "choose from A"),
        "/instruments/A?date=2001-01-01": (404, "a later date"),
        "/?page=0": (422, "Page:"),
    }
    for path, (status, text) in errors.items():
        reply = client.get(path, headers={"accept": "text/html"})
        assert (reply.status_code, text in reply.text, "<h1>" in reply.text) == (status, True, True)
    assert "no result in this period" in client.get("/instruments/A?end=2001-01-01").text


def test_from_the_morning_page_through_the_book_to_a_day_and_an_explanation(home, serve, tab, cli):
    prices = market_crash()[:-2].rename(columns={"A": HOSTILE})
    home.configure(*(home.file(name, prices[name]) for name in prices))
    home.run()
    client = serve(home)
    tab.goto("/")
    expect(tab.locator(".verdict")).to_contain_text("Need attention: 4 of 6")
    tab.get_by_role("link", name="market event").click()
    drawn(tab, 2)
    expect(tab.locator(".map")).to_contain_text(HOSTILE)
    tab.get_by_role("link", name="B, exception on 2017-02-21").press("Enter")
    expect(tab.locator("h1")).to_have_text("B on 2017-02-21")
    last = client.get("/api/v1/book").json()[-1]
    rejecting = sum(row["rejected"] for row in home.status().values()) / 6
    assert [last[key] for key in ("exceptions", "expected", "rejecting", "market_event")] == [
        4,
        0.06,
        rejecting,
        True,
    ]

    tab.goto("/exceptions?start=2017-02-21&end=2017-02-21")
    for opener, text in ("Explain", HOSTILE), ("Explain all 3", "a crash"):
        tab.get_by_text(opener, exact=True).first.click()
        form = tab.locator("details[open] form")
        form.get_by_label("Your name").fill("Risk")
        form.get_by_label("Reason").fill(text)
        with tab.expect_navigation():
            form.get_by_role("button").click()
    rows = client.get("/api/v1/exceptions", params={"explained": True}).json()
    assert [row["explanation"] for row in rows] == [HOSTILE, *["a crash"] * 3]
    assert client.get("/api/v1/instruments?attention=true").json() == []
    cli("report")
    tab.goto(Path("report.html").absolute().as_uri())
    expect(tab.locator(".register").first).to_contain_text(HOSTILE)


def test_a_reported_var_has_its_page_and_report_before_our_first_window(home, serve, tab, cli):
    pnl = crashing().diff()[-100:]
    pnl.to_frame("P&L").assign(VaR=0.01).to_csv("desk.csv")
    source = 'source = { path = "desk.csv", column = "%s", kind = "pnl" }'
    reported = f"[[instruments.reported]]\nname = '{HOSTILE}'\ndated = 'covered'"
    home.configure("[[instruments]]\nname = 'Desk'", source % "P&L", reported, source % "VaR")
    home.run()
    serve(home)
    cli("report")
    for address in "/instruments/Desk", Path("report.html").absolute().as_uri():
        tab.goto(address)
        drawn(tab, 1)
        expect(tab.locator(".legend")).to_contain_text(f"reported:{HOSTILE} 99% VaR")
        expect(tab.locator("main")).to_contain_text(
            f'against the reported 99% VaR "{HOSTILE}": 1 exception in 100 days'
        )


@pytest.mark.parametrize("width", [1280, 390])
def test_a_portfolios_page_says_who_carries_its_var_and_why_it_moved(home, serve, tab, width):
    prices = fund.market().rename(columns={"A": HOSTILE})
    fund.set_up(home, prices, 100 * fund.trading(prices).assign(UNKNOWN=1000.0))
    home.run()
    client = serve(home)
    var, change = home.history("Fund")[-1]["var_99"], client.get("/api/v1/instruments/Fund/var-change").json()
    tab.set_viewport_size({"width": width, "height": 900})
    tab.goto("/instruments/Fund")
    drawn(tab, 6)
    expect(tab.get_by_role("region", name="Gaps")).to_contain_text("UNKNOWN")
    table = tab.get_by_role("region", name="Contributions", exact=True)
    expect(table).to_contain_text(HOSTILE)
    expect(table.locator("tr").last).to_contain_text(f"{var:,.0f}")
    assert table.evaluate("table => table.scrollWidth <= table.clientWidth")
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    steps = tab.locator(".chart:has(.waterfalllayer .bars)").evaluate("chart => chart.data[0].y")
    assert steps[:3] == pytest.approx([change[key] for key in ("previous", "market", "trades")], rel=1e-4)
    tab.get_by_role("link", name="By tag").click()
    expect(tab.get_by_role("link", name="By tag")).to_have_attribute("aria-current", "true")
