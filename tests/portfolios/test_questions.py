"""Why a VaR is what it is, and what it would be: from the command line, the HTTP API and Python."""

import shutil

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.desk import Desk
from tests.portfolios import fund
from tests.portfolios.fund import METHOD, PRICES, market, portfolio, trading

PRICED = market(days=400)
PRICED.iloc[60:, :2] *= 0.8  # a crash before every window
HELD = trading(PRICED).iloc[[0, 4, 11]]
OTHER = trading(PRICED, seed=5).iloc[:1, 2:] * -1
TODAY, YESTERDAY = PRICED.index[-1], PRICED.index[-2]
VALUES = fund.values_by_day(PRICED, HELD)
ENTRIES = (
    '[[instruments]]\nname = "A"\nsource = { type = "file", path = "prices.csv", column = "A" }\n'
    'tags = ["tech"]\nposition = 1e6\n',
    PRICES,
    portfolio(),
    portfolio("Other", "other.csv"),
    '[[portfolios]]\nname = "Firm"\nincludes = ["Fund", "Other"]\n',
    '[[portfolios]]\nname = "Mix"\nweights = { A = 0.6, B = 0.4 }\nposition = 2e6\n',
)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("firm"))
    fund.write(desk.folder / "prices.csv", PRICED)
    fund.write_holdings(desk.folder / "holdings.csv", HELD)
    fund.write_holdings(desk.folder / "other.csv", OTHER)
    desk.configure(METHOD, *ENTRIES)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(desk.folder / "state"))
        assert not desk.run().problems
    return desk


@pytest.fixture
def firm(built, tmp_path):
    """A copy in the working directory."""
    shutil.copytree(built.folder, tmp_path, dirs_exist_ok=True)
    desk = Desk(tmp_path)
    desk.configure(METHOD, *ENTRIES)
    return desk


def var_now(desk, name="Fund"):
    row = desk.status()[name]
    return row.get("var_99_money") or row["var_99"], row["var_model"]


def test_contributions_are_weighted_covariances_and_sum_to_the_var(firm, cli):
    rows = pd.DataFrame(cli("contributions", "Fund", "--format=json").json).set_index("name")
    by_holding = fund.window_by_holding(PRICED, VALUES.iloc[-1], TODAY)
    weighted = by_holding.ewm(alpha=0.015).cov(by_holding.sum(axis=1)).iloc[-1]
    assert rows.share.to_dict() == pytest.approx((weighted / weighted.sum()).to_dict())
    assert rows.value.to_dict() == VALUES.iloc[-1].to_dict()
    for name in "Fund", "Firm", "Mix":
        for by in "holding", "tag", "currency":
            grouped = cli("contributions", name, "--by", by, "--format=json").json
            assert sum(row["contribution"] for row in grouped) == pytest.approx(var_now(firm, name)[0])
    by_tag = {
        row["name"]: row["share"] for row in cli("contributions", "Fund", "--by=tag", "--format=json").json
    }
    assert by_tag == pytest.approx({"tech": rows.share.A, "(none)": 1 - rows.share.A})
    earlier = monitor.History(firm.url).contributions("Fund", HELD.index[1])
    assert earlier.contribution.sum() == pytest.approx(
        firm.history("Fund", end=HELD.index[1].date())[-1]["var_99"]
    )


def test_a_days_pnl_is_split_by_the_holdings_of_the_day_before(firm):
    rows = monitor.History(firm.url).contributions("Fund", of="pnl").set_index("name")
    assert rows.contribution.to_dict() == pytest.approx(
        (VALUES.iloc[-2] * PRICED.pct_change().iloc[-1]).dropna().to_dict()
    )
    assert rows.value.to_dict() == pytest.approx(VALUES.iloc[-2].to_dict())


def test_the_change_is_split_into_market_trades_and_model(firm, cli):
    old_model = firm.history("Fund")[-2]["var_model"]
    assert cli("model", "pin", "Fund", "fhs", "--reason", "a test").status == 0
    change = cli("var-change", "Fund", "--format=json").json
    previous = fund.var_of(PRICED, VALUES.iloc[-2], YESTERDAY, old_model)
    moved = fund.var_of(
        PRICED, (VALUES.iloc[-2] * PRICED.iloc[-1] / PRICED.iloc[-2]).dropna(), TODAY, old_model
    )
    traded, current = (fund.var_of(PRICED, VALUES.iloc[-1], TODAY, model) for model in (old_model, "fhs"))
    expected = {
        "previous": previous,
        "market": moved - previous,
        "trades": traded - moved,
        "model": current - traded,
        "current": current,
    }
    assert {key: change[key] for key in expected} == pytest.approx(expected, abs=1e-4 * current)
    for name, day in ("Fund", YESTERDAY), ("Mix", TODAY), ("A", TODAY):
        quiet = monitor.History(firm.url).var_change(name, day)
        assert (quiet.trades, quiet.previous + quiet.market + quiet.model) == (
            0,
            pytest.approx(quiet.current),
        )


def test_a_total_shows_the_benefit_of_diversification(firm, cli):
    found, (var, model) = cli("diversification", "Firm", "--format=json").json, var_now(firm, "Firm")
    alone = {name: firm.history(name)[-1][f"var_99_{model}"] for name in ("Fund", "Other")}
    assert {part["name"]: part["alone"] for part in found["parts"]} == pytest.approx(alone)
    assert found["benefit"] == pytest.approx(sum(alone.values()) - var)
    assert monitor.History(firm.url).diversification("Firm").benefit.sum() == pytest.approx(found["benefit"])
    assert "The benefit of diversification is" in cli("diversification", "Firm").out


def test_the_worst_days_reach_back_over_all_stored_prices(firm):
    for name, values in ("Fund", VALUES.iloc[-1]), ("Mix", pd.Series({"A": 1.2e6, "B": 8e5})):
        worst = monitor.History(firm.url).worst_days(name, count=3)
        expected = (PRICED.pct_change()[values.index] @ values).nsmallest(3)
        assert (list(worst.date), list(worst.pnl)) == (list(expected.index), pytest.approx(list(expected)))
    assert worst.date[0] == PRICED.index[60]


def everything(desk):
    tables = [name for (name,) in desk.sql("SELECT name FROM sqlite_master WHERE type = 'table'")]
    return {table: desk.sql(f"SELECT * FROM {table}") for table in tables}


def test_a_trade_is_tried_and_nothing_is_stored(firm, cli):
    before, (var, model) = everything(firm), var_now(firm)
    found = cli(
        "what-if", "Fund", "--trade", "A=-1e5", "--trade", "IDX=-200000", "--trade", "A=-1e5", "--format=json"
    ).json
    traded = VALUES.iloc[-1].add(pd.Series({"A": -2e5, "IDX": -2e5}), fill_value=0)
    assert found["before"]["var_99"] == var
    assert found["after"]["var_99"] == pytest.approx(fund.var_of(PRICED, traded, TODAY, model), rel=1e-4)
    assert found["after"]["nav"] == pytest.approx(found["before"]["nav"])
    assert everything(firm) == before


@pytest.mark.parametrize("name", ["Fund", "Firm", "Mix", "A"])
def test_a_setting_that_is_tried_gives_what_the_config_then_gives(firm, name):
    before = everything(firm)
    tried = monitor.History(firm.url).what_if(
        name, settings={"window": 300, "model.significance": 0.5, "rules.normality.resolve_above": 0.9}
    )
    assert everything(firm) == before
    firm.configure(
        METHOD.replace("250", "300\nsignificance = 0.5"), "[rules.normality]\nresolve_above = 0.9", *ENTRIES
    )
    firm.run()
    row = firm.status()[name]
    assert (tried.var_model.after, tried.var_99.after, tried.kn.after) == (
        row["var_model"],
        row["var_99"],
        row["kn"],
    )


def test_a_trade_changes_a_weight_or_a_position(firm):
    history = monitor.History(firm.url)
    tried = history.what_if("A", {"A": 1e6})
    assert tried.var_99_money.after == pytest.approx(2 * tried.var_99_money.before)
    by_trade, by_weight = (
        history.what_if("Mix", {"C": 5e5}),
        history.what_if("Mix", settings={"weights.C": 0.25, "var_model": var_now(firm, "Mix")[1]}),
    )
    assert by_trade.var_99_money.after == by_weight.var_99_money.after > by_trade.var_99_money.before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["contributions", "A"], '"A" is no portfolio'),
        (["contributions", "Fnud"], 'did you mean "Fund"?'),
        (["contributions", "Fund", "--date=2001-01-01"], "give a later date"),
        (["var-change", "Fund", f"--date={HELD.index[0].date()}"], "there is no change yet"),
        (["diversification", "Fund"], '"Fund" is no total'),
        (["what-if", "Fund"], "there is nothing to try"),
        (["what-if", "Fund", "--trade=IDY=5"], 'did you mean "IDX"?'),
        (["what-if", "Fund", "--trade=A=lots"], '"lots" is not an amount'),
        (["what-if", "Fund", "--trade=A=nan"], "is no amount"),
        (["what-if", "Fund", "--set=windw=3y"], 'did you mean "window"?'),
        (["what-if", "Fund", "--set=window=9y"], "shorter than a window of 9y"),
        (["what-if", "Fund", "--set=var_model=best"], '"best" is not allowed'),
        (["what-if", "Firm", "--set=includes=[]"], "includes cannot be tried out"),
        (["what-if", "A", "--trade=B=5"], "cannot trade"),
        (["what-if", "B", "--set=window=3y"], '"B" has no result'),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(firm, cli, arguments, message):
    ran = cli(*arguments)
    assert (ran.status, message in ran.err) == (2, True), ran.err


def test_the_http_api_gives_what_the_commands_give(firm, cli, serve):
    client = serve(firm)
    for route, name, query in [
        ("contributions", "Fund", {"by": "tag", "date": str(YESTERDAY.date())}),
        ("contributions", "Mix", {"of": "tails"}),
        ("var-change", "Firm", {}),
        ("worst-days", "Fund", {"count": 2}),
        ("diversification", "Firm", {}),
        ("what-if", "Fund", {"trade": "A=-5e4", "set": "var_model=fhs"}),
    ]:
        flags = [f"--{key}={value}" for key, value in query.items()]
        path = f"/api/v1/instruments/{name}/{route}"
        assert client.get(path, params=query).json() == cli(route, name, *flags, "--format=json").json
        assert (
            client.get(path, params=query | {"format": "csv"}).text
            == cli(route, name, *flags, "--format=csv").out
        )
        assert cli(route, name, *flags).out
    served = client.get("/api/v1/instruments/Fund/var").json()
    assert (served["nav"], served["holdings_date"]) == (HELD.iloc[-1].sum(), str(TODAY.date()))
    assert client.get("/api/v1/instruments/A/contributions").status_code == 422


def test_check_needs_no_set_up_and_python_gives_the_same(firm, cli):
    stored = firm.history("Fund")[-1]
    checked = cli("check", "prices.csv", "--holdings", "holdings.csv", "--window=250", "--format=json").json
    assert (checked["kn"], checked["var_99"], checked["nav"]) == (
        stored["kn"],
        stored["var_99_ensemble"],
        stored["nav"],
    )
    assert sum(row["contribution"] for row in checked["contributions"]) == pytest.approx(checked["var_99"])
    last = HELD.iloc[-1]
    for holdings in (
        HELD,
        last,
        last.to_dict(),
        last.to_frame("Value"),
        monitor.read_holdings("holdings.csv"),
        pd.read_csv("holdings.csv"),
    ):
        result = monitor.check_holdings(PRICED, holdings, window=250)
        assert result.var_99 == pytest.approx(checked["var_99"], rel=1e-6)
        assert list(result.contributions.name) == [row["name"] for row in checked["contributions"]]
    earlier = monitor.check_holdings(PRICED, HELD, window=250, end=YESTERDAY)
    assert earlier.var_99 == pytest.approx(firm.history("Fund")[-2]["var_99_ensemble"], rel=1e-6)
    assert "have been moved with their prices" in earlier.warnings[0]


def test_check_takes_rates_and_names_what_it_lacks(firm, cli):
    fund.write(
        firm.folder / "rates.csv",
        (1.1 * PRICED.C / 100).rename("USD").to_frame().assign(GBP=0.85 * PRICED.D / 100),
    )
    fund.write_holdings(firm.folder / "few.csv", fund.once(PRICED, {"A": 9e5, "NOPE": 1e5}))
    flags = [
        "--holdings=few.csv",
        "--window=250",
        "--currency=EUR",
        "--prices-in=USD",
        "--rates=rates.csv",
        "--rate={} per EUR",
    ]
    ran = cli("check", "prices.csv", *flags)
    assert "Do not use this VaR: 10% of the gross is not covered" in ran.out
    assert "NOPE (10% of the gross) has no prices" in ran.err
    expected = fund.var_of((PRICED.A / PRICED.C).to_frame("A"), pd.Series({"A": 9e5}), TODAY)
    assert cli("check", "prices.csv", *flags, "--format=json").json["var_99"] == pytest.approx(
        expected, rel=1e-4
    )
    in_python = monitor.check_holdings(
        PRICED, {"A": 9e5}, window=250, currency="EUR", prices_in="USD", rates={"USD per EUR": PRICED.C}
    )
    assert in_python.var_99 == pytest.approx(expected, rel=1e-4)


def test_init_takes_a_holdings_file(cli, tmp_path):
    prices = market(days=560)
    fund.write(tmp_path / "prices.csv", prices)
    fund.write_holdings(tmp_path / "growth.csv", trading(prices, 2).rename(columns={"A": "OLD"}))
    assert (
        "with growth."
        in cli("init", "prices.csv", "--holdings", "growth.csv", "--alias", "OLD=A", "--proxy", "IDX").out
    )
    assert cli("doctor").status == 0
    assert cli("run", "--once").status == 0
    ((name, gaps, var),) = (
        (row["instrument"], row["gaps"], row["var_99"]) for row in cli("status", "--format=json").json
    )
    assert (name, gaps, np.isfinite(var)) == ("growth", [], True)


def test_the_report_has_the_holdings(firm, cli):
    assert cli("report", "Firm", "--output", "report.html").status == 0
    text = (firm.folder / "report.html").read_text()
    for part in (
        "the sum of Fund, Other",
        f"Holdings on {TODAY.date()}",
        "benefit of diversification",
        "would have lost the most",
    ):
        assert part in text


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('name = "P"', "give exactly one of holdings, weights and includes"),
        ('name = "P"\nincludes = ["P"]', "a portfolio is built on itself"),
        ('name = "P"\nincludes = ["Fnd"]', 'did you mean "Fund"?'),
        ('name = "P"\nincludes = ["Mix"]', "it has weights"),
        ('name = "P"\nincludes = ["Firm", "Fund"]', 'would count "Fund" 2 times'),
        ('name = "P"\nholdings = "h.csv"\nposition = 5', "holdings are in money already"),
        ('name = "P"\nholdings = "h.csv"\ncurrency = "euro"', '"euro" is no currency'),
        (
            'name = "P"\nholdings = "h.csv"\ncurrency = "EUR"',
            'portfolios["Fund"] must say which currency it is in',
        ),
        ('name = "P"\nholdings = "h.csv"\naliases.X = ["A", "B"]', '"X" would mean both'),
        ('name = "P"\nholdings = { path = "h.csv", acount = "x" }', 'did you mean "account"?'),
        ('name = "P"\nweights = { A = 1 }\nproxy = "B"', "proxy is for a portfolio that has holdings"),
        (
            'name = "P"\nweights = { A = 1 }\n[[instruments]]\nname = "R"\nsource = "r.csv"\nrate = "EURUSD"',
            '"USD per EUR"',
        ),
    ],
)
def test_a_wrong_portfolio_is_refused_with_its_mend(home, cli, entry, message):
    home.configure(METHOD, *ENTRIES, f"[[portfolios]]\n{entry}\n")
    ran = cli("doctor")
    assert (ran.status, message in ran.err) == (2, True), ran.err
