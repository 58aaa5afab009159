import base64
import csv
import io
import json
import math
import subprocess
import sys
from datetime import date
from pathlib import Path
from urllib.parse import quote

import httpx
import pandas as pd
import pytest

import monitor
from tests.helpers import at, crashing, ecb_rates, garch, prices_of, wait_for

DOLLAR = ecb_rates("USD", "2016", "2021")
RESULTS = "/api/v1/instruments/USD/results"


def every_page(client, path):
    reply = client.get(path)
    yield reply.json()
    while "next" in reply.links:
        assert f"cursor={reply.headers['x-next-cursor']}" in reply.links["next"]["url"]
        reply = client.get(reply.links["next"]["url"])
        yield reply.json()


@pytest.mark.parametrize("name", ["^GSPC", "BRK.B", "EUR/USD", "a/results", "50% é?#"])
def test_any_name_works_in_every_route(home, serve, name):
    home.configure(home.file(name, crashing()))
    home.run()
    client = serve(home)
    for written in {quote(name, safe=""), quote(name, safe="/^")}:
        assert client.get(f"/api/v1/instruments/{written}/results").json()[0]["instrument"] == name
        assert client.get(f"/api/v1/instruments/{written}/var").json()["instrument"] == name
        assert client.get(f"/api/v1/instruments/{written}/backtest").json()[0]["instrument"] == name
        assert client.get(f"/instruments/{written}").status_code == 200
    assert client.get("/api/v1/alerts", params={"instrument": name}).json()[0]["instrument"] == name
    assert (
        client.get(home.sql("SELECT data FROM events")[0][0].split('"url": "')[1].split('"')[0]).status_code
        == 200
    )


def test_pages_hold_every_row_once(desk, serve):
    desk.configure(*(desk.file(name, crashing()) for name in ("a", "B", "_c")))
    desk.run()
    client = serve(desk)
    for path, limit in (("/api/v1/results", 7), ("/api/v1/alerts", 2), ("/api/v1/instruments", 1)):
        pages = list(every_page(client, f"{path}?limit={limit}"))
        assert (len(pages) >= 3, max(map(len, pages))) == (True, limit)
        assert [row for page in pages for row in page] == client.get(path).json()


def test_the_api_the_command_and_python_take_the_same_filters(desk, serve, cli):
    desk.configure(desk.file("USD", DOLLAR), desk.file("B", crashing()))
    desk.run()
    client, every = serve(desk), desk.history()
    spans = [
        (own["instrument"], own["fired_on"], own["resolved_on"] or date.max)
        for own in desk.alerts(rule="normality")
    ]
    cases = [
        ({"verdict": "rejected"}, lambda row: row["rejected"]),
        (
            {"verdict": "not_rejected", "start": "2019-07-01", "end": "2019-07-05"},
            lambda row: "2019-07-01" <= str(row["as_of"]) <= "2019-07-05" and not row["rejected"],
        ),
        (
            {"rule": "normality"},
            lambda row: any(name == row["instrument"] and a <= row["as_of"] < b for name, a, b in spans),
        ),
    ]
    for filters, keeps in cases:
        expected = [row["kn"] for row in every if keeps(row)]
        served = client.get("/api/v1/results", params=filters).json()
        flags = [f"--{key}={value}" for key, value in filters.items()]
        assert (
            [row["kn"] for row in served]
            == monitor.History(desk.url).results(**filters).kn.tolist()
            == expected
            != []
        )
        assert cli("history", *flags, "--format=json", "--config", desk.config).json == served
        table = client.get("/api/v1/results", params={**filters, "format": "csv"})
        assert [float(row["kn"]) for row in csv.DictReader(io.StringIO(table.text))] == expected


def test_history_exports_parquet(home, cli):
    home.configure(home.file("A", crashing()))
    home.run()
    assert cli("history", "--output", "h.parquet").status == 0
    frame = pd.read_parquet("h.parquet")
    assert (frame.kn.tolist(), frame.as_of.tolist()) == tuple(
        [row[key] for row in home.history()] for key in ("kn", "as_of")
    )
    assert frame.dof.dtype == float
    assert "cannot be written" in cli("history", "--output", "no/folder.csv").err


def test_var_today_and_as_of_a_past_date(desk, serve, cli):
    desk.configure('[var]\nfallback = "student_t"', desk.file("A", crashing(), "position = 1e6"))
    desk.run()
    client, last, eve = serve(desk, clock=at(2019, 7, 4)), desk.history()[-1], desk.history()[-2]
    now = client.get("/api/v1/instruments/A/var").json()
    assert (now["as_of"], now["var_model"], now["var_99"], now["stale"]) == (
        "2019-07-03",
        "student_t",
        last["var_99"],
        False,
    )
    assert (now["parameters"]["omega"], now["parameters"]["dof"]) == (
        last["omega_student_t"],
        last["dof_student_t"],
    )
    assert (now["var_99_money"], now["firing"]) == (
        pytest.approx(-1e6 * math.expm1(-last["var_99"] / 100)),
        ["jarque_bera", "normality"],
    )
    then = client.get("/api/v1/instruments/A/var?as_of=2019-07-02").json()
    assert (then["var_model"], then["es_975"], then["parameters"]["omega"], then["firing"]) == (
        "normal",
        eve["es_975"],
        eve["omega"],
        [],
    )
    assert client.get("/api/v1/instruments/A/var?as_of=2001-01-01").status_code == 404
    cli("model", "pin", "A", "fhs", "--reason=x", "--config", desk.config)
    for query in ("", "?as_of=2019-07-03"):
        assert client.get(f"/api/v1/instruments/A/var{query}").json()["var_99"] == last["var_99_fhs"]


def test_var_is_stale_when_it_is_old_or_the_last_window_was_not_tested(home, serve):
    returns = garch(520)
    returns.iloc[260:] = 0
    home.configure(home.file("old", crashing()), home.file("flat", prices_of(returns), "window = 250"))
    home.run()
    client = serve(home)
    old, flat = (client.get(f"/api/v1/instruments/{name}/var").json() for name in ("old", "flat"))
    assert (old["stale"], "sessions have closed" in old["stale_reason"]) == (True, True)
    assert (flat["stale"], flat["var_99"] is None, flat["as_of"] < str(returns.index[-1].date())) == (
        True,
        False,
        True,
    )


def test_a_bad_parameter_is_named(desk, serve):
    desk.configure(desk.file("USD", crashing()))
    desk.run()
    client = serve(desk)
    keys = (
        ["USD", "x", "2020-01-01", 2**70],
        ["\0", "x", "2020-01-01", 0],
        ["\ud800", "x", "2020-01-01", 0],
        {"a": 1},
        7,
    )
    cursors = [f"cursor={base64.urlsafe_b64encode(json.dumps(key).encode()).decode()}" for key in keys]
    for query in (
        "start=31/01/2020",
        "end=0",
        "limit=10001",
        "verdict=bad",
        "rule=x",
        "format=xml",
        "strat=1",
        "cursor=!",
        *cursors,
    ):
        reply = client.get(f"{RESULTS}?{query}")
        assert (reply.status_code, reply.json()["detail"].partition(":")[0]) == (422, query.partition("=")[0])
    assert client.get(f"{RESULTS}?start=2020-01-02&end=2020-01-01").json() == {"detail": "start is after end"}
    for name in ("UDS", "%00"):
        assert client.get(f"/api/v1/instruments/{name}/results").status_code == 404


def test_schemathesis_finds_no_server_error_and_no_reply_off_its_schema(desk, start):
    desk.configure(desk.file("USD", crashing()))
    desk.run()
    server = start("serve", "--config", desk.config)
    wait_for(lambda: "serving" in Path("daemon.log").read_text())
    # Mostly a name that exists, so that the queries behind the routes are reached.
    Path("schemathesis.toml").write_text(
        '[dictionaries.names]\nvalues = ["USD"]\n'
        '[parameters]\n"path.name" = { dictionary = "names", probability = 0.8 }\n'
    )
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    options = [
        "--checks",
        checks,
        "--seed",
        "1",
        "--max-examples",
        "40",
        "--phases",
        "coverage,fuzzing",
        "--no-color",
    ]
    ran = subprocess.run(
        [Path(sys.executable).with_name("st"), "run", f"{desk.site}/openapi.json", *options],
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stdout[-5000:] + ran.stderr
    routes = httpx.get(f"{desk.site}/openapi.json").json()["paths"]
    assert f"Tested: {sum(map(len, routes.values()))}" in ran.stdout
    server.terminate()
    assert server.wait(20) == 0
