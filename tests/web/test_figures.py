"""A figure says its period and its edition, and is the same wherever it is shown."""

import csv
import io
import json
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

from tests.helpers import at, crashing, ecb_rates, market_crash, write_prices
from tests.official import firm
from tests.web.team import AFTER_THE_CRASH, CRASH, crash, text_of


def test_a_day_has_its_exception_its_switch_and_what_has_changed_since(home, serve):
    crash(home, web="")
    client, address = serve(home, clock=AFTER_THE_CRASH), f"/instruments/B?date={CRASH}"
    served = client.get(f"/api/v1/instruments/B/var?as_of={CRASH}").json()
    (exception,) = client.get(f"/api/v1/exceptions?instrument=B&start={CRASH}").json()
    published = f"{served['var_99']:.2f}% fhs, as published"
    page = text_of(client.get(address))
    for text in published, "Not corrected", f"{exception['loss']:.2f}%", "normal → fhs jarque_bera fired":
        assert text in page
    assert f"{served['var_99']:.2f}% at 99%, as published made on {CRASH}" in text_of(client.get("/?q=B"))

    prices = market_crash()["B"][:-2]
    write_prices(home.folder / "B.csv", prices.mask(prices.index == CRASH, prices.shift()))
    home.run(clock=AFTER_THE_CRASH)
    today, page = client.get("/api/v1/instruments/B/var").json()["var_99"], text_of(client.get(address))
    for text in published, "Corrected the data was corrected", "Withdrawn", f"The VaR is now {today:.2f}%":
        assert text in page
    assert f"{today:.2f}% at 99%, corrected made on {CRASH}" in text_of(client.get("/?q=B"))
    assert f"{today:.2f}% made on {CRASH}, corrected" in text_of(client.get("/instruments/B"))


def test_after_a_pin_every_page_has_the_pinned_model(home, serve, cli):
    home.configure(home.file("A", crashing(), 'switch = "manual"'))
    home.run()
    client = serve(home, clock=at(2019, 7, 3, 22))
    assert "VaR model normal a switch needs approval" in text_of(client.get("/instruments/A"))
    cli("model", "pin", "A", "fhs", "--reason=x")
    var = client.get("/api/v1/instruments/A/var").json()["var_99"]
    day, page = (text_of(client.get(f"/instruments/A{query}")) for query in ("?date=2019-07-03", ""))
    assert (f"fhs (active) 99% {var:.2f}%" in day, "normal (active)" in day) == (True, False)
    assert ("VaR model fhs pinned" in page, f"fhs {var:.2f}%" in page.partition("Latest results")[2]) == (
        True,
        True,
    )


def test_a_rule_that_still_fires_is_not_said_to_reject_beside_a_test_that_passes(home, serve, cli):
    home.configure(home.file("A", ecb_rates("SEK", "2016", "2020-03-19"), 'switch = "manual"'))
    home.run()
    status = home.status()["A"]
    assert (status["rejected"], "normality" in status["firing"]) == (False, True)
    client = serve(home)
    for text in (
        text_of(client.get("/")),
        text_of(client.get("/instruments/A")).partition("Alerts")[0],
        cli("status").out,
    ):
        assert ("passes now, but its alert is still firing" in text, "Kₙ rejects" in text) == (True, False)


def test_the_backtests_have_their_periods_and_p_values_and_agree_with_the_api_and_the_report(
    home, serve, cli
):
    home.configure(firm.entry())
    firm.run(home, firm.with_losses(firm.figures(700), hypothetical=(300, 600, 650)))
    client, start, end = serve(home), firm.day(firm.figures(700), 300), firm.day(firm.figures(700), 650)
    rows = client.get(f"/api/v1/instruments/Desk/backtest?start={start}&end={end}&dates=loss").json()
    assert (rows[0]["exceptions"], rows[0]["start"] < rows[1]["start"]) == (3, True)
    cli("report", "--start", start, "--end", end)
    page = client.get(f"/instruments/Desk?start={start}&end={end}")
    for text in text_of(page), text_of(SimpleNamespace(text=Path("report.html").read_text())):
        assert "The rows cover different periods" in text
        for row in rows[:2]:
            assert f"{row['model']} {row['start']} to {row['end']} {row['days']} {row['exceptions']} " in text
        assert f"{rows[0]['verdict']} p {rows[0]['verdict_p_value']:.3f}" in text
    assert f"start={rows[1]['start']}&amp;end={end}#backtests" in page.text


def test_where_the_register_and_a_backtest_differ_the_page_and_the_report_say_why(home, serve, cli):
    frame = firm.with_losses(firm.figures(), hypothetical=(50, 100, 150), actual=(50,))
    home.configure(firm.entry())
    firm.run(home, frame[:-1])
    firm.run(home, firm.changed(firm.changed(frame, 100, "VaR", 102), 200, "VaR", None))
    client = serve(home)
    cli("report")
    assert len(client.get("/api/v1/exceptions").json()) == 6
    for page in client.get("/instruments/Desk"), SimpleNamespace(text=Path("report.html").read_text()):
        assert "6 lines for this period: 2 on the actual P&L, 3 on reported:house and 1 withdrawn" in text_of(
            page
        )
        assert f"counts 2, and the register 3: only the register has {firm.day(frame, 200)}" in text_of(page)


def test_a_list_of_names_in_a_csv_can_be_read_back(home, serve):
    prices = market_crash()[:-2].rename(columns={"A": "Euro Stoxx"})
    home.configure(*(home.file(name, prices[name]) for name in prices))
    home.run()
    *_, last = csv.DictReader(io.StringIO(serve(home).get("/book?format=csv").text))
    assert json.loads(last["breached"]) == ["B", "C", "D", "Euro Stoxx"]


def test_a_download_streams_and_ten_times_the_rows_take_no_more_memory(desk, serve):
    crash(desk, web="")
    client = serve(desk)

    def peak(count):
        desk.sql(
            "INSERT INTO actions (at, who, action, subject) "
            f"WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {count}) "
            "SELECT '2017-02-21 22:00:00', 'ann', 'ack', 'line ' || n FROM numbers"
        )
        tracemalloc.start()
        with client.stream(
            "GET", "/alerts/trail?format=csv", headers={"accept-encoding": "identity"}
        ) as reply:
            lines = sum(1 for _ in reply.iter_lines())
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert (reply.headers["transfer-encoding"], lines > count) == ("chunked", True)
        return most

    few = peak(3000)
    assert peak(27_000) < 1.5 * few
