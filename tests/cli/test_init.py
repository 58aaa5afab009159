"""`init` on files that get no new rows."""

from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest

from monitor.config.load import load_config
from tests.helpers import garch, prices_of, write_prices
from tests.portfolios import fund

NOTE = "is late already"
OLD = prices_of(garch(530))
CURRENT = OLD.set_axis(pd.bdate_range(end=datetime.now(UTC).date(), periods=len(OLD)))


def tolerances():
    config = load_config()
    return [entry.rules.data.late_after for entry in (*config.instruments, *config.portfolios)]


def test_an_old_file_raises_no_alert_and_a_current_one_keeps_its_own(cli):
    write_prices(Path("old.csv"), OLD)
    write_prices(Path("new.csv"), CURRENT)
    assert f"The data of old.csv {NOTE}" in cli("init", "old.csv", "new.csv").out
    assert tolerances() == [False, 3]
    assert cli("run", "--once").status == 0
    _, old = cli("status", "--format=json").json
    assert (old["data_reason"], "sessions have closed" in old["unusable"]) == (None, True)


@pytest.mark.parametrize(("second", "is_old"), [(CURRENT, False), (CURRENT[:-20], True)])
def test_a_file_of_many_series_is_old_only_if_all_are(cli, second, is_old):
    pd.DataFrame({"DELISTED": CURRENT[:-40], "LISTED": second}).rename_axis("Date").to_csv("all.csv")
    assert (NOTE in cli("init", "all.csv", "--symbol", "*").out) == is_old
    assert tolerances() == [False if is_old else 3]


def test_a_fund_on_old_prices_raises_no_alert_and_still_watches_the_age_of_its_holdings(cli):
    prices = fund.market(["ACME", "BETA"], days=530)
    fund.write(Path("prices.csv"), prices)
    Path("growth.csv").write_text(f"Date,Ticker,Market Value\n{prices.index[-2]:%F},ACME,700000\n")
    assert NOTE in cli("init", "prices.csv", "--holdings", "growth.csv").out
    assert load_config().portfolios[0].holdings_late_after == 3
    assert cli("run", "--once").status == 0
    assert cli("status", "--format=json").json[0]["data_reason"] is None
