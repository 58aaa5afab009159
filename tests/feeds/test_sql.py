import json
from datetime import date

import pytest

from tests.desk import Desk
from tests.helpers import ecb_rates, free_port

RATES = ecb_rates("USD", "2016", "2018-01")
TICKER = "O'Neil; DROP TABLE prices"


@pytest.fixture
def theirs(new_desk):
    desk = new_desk("theirs")
    desk.sql("CREATE TABLE prices (ticker TEXT, day DATE, px NUMERIC)")
    values = (
        f"('{name}', '{day.date()}', {px})"
        for name in (TICKER.replace("'", "''"), "B")
        for day, px in RATES.items()
    )
    desk.sql(f"INSERT INTO prices VALUES {', '.join(values)}")
    return desk


def entry(url, query, more=""):
    return f'[[instruments]]\nname = "{{}}"\nsource = {{ type = "sql", url = "{url}", query = {json.dumps(query)}{more} }}'


def test_parameters_are_bound(home, theirs):
    query = "SELECT day, px FROM prices WHERE ticker = :ticker AND day >= :start"
    home.configure(
        entry(theirs.url, query, f', params = {{ ticker = "{TICKER}" }}').replace("{}", "A"),
        home.file("B", RATES),
    )
    home.run(as_of=date(2018, 1, 30))
    assert home.run().results == 2
    assert [row["kn"] for row in home.history("A")] == [row["kn"] for row in home.history("B")]


def test_one_query_can_give_every_symbol(home, theirs):
    home.configure(entry(theirs.url, "SELECT * FROM prices", ', symbol = "*"'))
    assert home.run().problems == {}
    assert set(home.status()) == {TICKER, "B"}


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT day, px FROM prices WHERE px < 0", "is empty"),
        ("SELECT day, px FROM price", "check the query"),
        ("SELECT day, px FROM prices WHERE ticker = :ticker", "ticker"),
        ("DELETE FROM prices RETURNING day, px", "read"),
        (
            "SELECT count(*) FROM prices a, prices b, prices c, prices d WHERE a.px + b.px > c.px + d.px",
            "timeout",
        ),
    ],
)
def test_a_query_that_fails_is_named_and_changes_nothing(home, theirs, query, expected):
    home.configure(entry(theirs.url, query, ", timeout = 0.5").replace("{}", "A"))
    assert expected in home.run().problems["A"]
    assert theirs.sql("SELECT count(*) FROM prices") == [(2 * len(RATES),)]


def test_a_database_that_is_not_there(home, impatient):
    urls = {
        "A": f"postgresql://me:s3cret@127.0.0.1:{free_port()}/x",
        "B": "sqlite:///absent.db",
        "C": "nonsense://me:s3cret@x",
    }
    home.configure(*(entry(url, "SELECT 1").replace("{}", name) for name, url in urls.items()))
    problems = home.run().problems
    assert problems.keys() == urls.keys()
    assert "s3cret" not in str(problems)
    assert not (home.folder / "absent.db").exists()


def test_a_driver_that_is_missing_is_named_by_its_package(home):
    home.configure(entry("mysql://me@127.0.0.1/x", "SELECT 1").replace("{}", "A"))
    assert "mysqlclient" in home.run().problems["A"]


@pytest.mark.parametrize("clock", ["UTC", "America/New_York"])
def test_a_cast_parameter_and_midnights_of_another_zone(home, postgres, clock):
    theirs = Desk(home.folder / "theirs", postgres.new_database())
    theirs.sql("CREATE TABLE bars (at timestamptz, px float)")
    theirs.sql(
        "INSERT INTO bars VALUES " + ", ".join(f"('{day} Europe/London', {px})" for day, px in RATES.items())
    )
    url = f"{theirs.url}?options=-c%20timezone%3D{clock}"
    home.configure(entry(url, "SELECT at, px FROM bars WHERE at >= :start::date").replace("{}", "A"))
    assert home.run().problems == {}
    assert home.sql("SELECT date FROM observations ORDER BY date") == [(f"{day:%F}",) for day in RATES.index]


def test_the_servers_ways_of_writing_values_change_nothing_and_its_order_of_dates_holds(home, postgres):
    theirs, prices = Desk(home.folder / "theirs", postgres.new_database()), RATES / 3
    theirs.sql("CREATE TABLE bars (at timestamptz, px float, span interval DEFAULT '1 day')")
    theirs.sql("INSERT INTO bars VALUES " + ", ".join(f"('{day}Z', {px})" for day, px in prices.items()))
    options = (
        "-cDateStyle%3DSQL,DMY%20-cextra_float_digits%3D0%20-cIntervalStyle%3Diso_8601%20-ctimezone%3DUTC"
    )
    query = "SELECT at, px AS close, span FROM bars WHERE at >= '10/01/2016'"
    home.configure(entry(f"{theirs.url}?options={options}", query).replace("{}", "A"))
    assert home.run().problems == {}
    assert home.sql("SELECT date, value FROM observations ORDER BY date") == [
        (f"{day:%F}", px) for day, px in prices["2016-01-10":].items()
    ]
