"""The guide from two files to the morning's VaR is followed step by step."""

import re
import shlex
from pathlib import Path

from tests.helpers import ROOT
from tests.portfolios import fund

GUIDE = (ROOT / "docs" / "holdings-guide.md").read_text(encoding="utf-8")


def test_each_step_works(cli):
    prices = fund.market(["ACME", "BETA"], days=560)

    def download(day):
        fund.write(Path("prices.csv"), prices.loc[:day])
        Path("holdings.csv").write_text(
            f'Growth Fund\nHoldings as of {day:%b %d %Y}\nTicker,Name,Market Value\nACME,Acme,"$700,000"\n'
            f'BETA,Beta,"$250,000"\n,Cash,"$50,000"\nTotal,,"$1,000,000"\n'
        )

    download(prices.index[-2])
    *first_day, second_day = re.findall(r"^```sh\n(.*?)^```", GUIDE, re.MULTILINE | re.DOTALL)
    printed = ""
    for line in [*"".join(first_day).splitlines(), None, second_day]:
        if line is None:
            download(prices.index[-1])
        ran = cli(*shlex.split(line or "garch-monitor run --once")[1:])
        assert ran.status == 0, (line, ran.err)
        printed += ran.out
    assert all(
        part in printed
        for part in ("1 checked", "The 99% VaR (ensemble) is", "Market moves", "Nothing is stored")
    )
