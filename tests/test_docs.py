"""What the manual shows is run."""

import re
import shlex
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from monitor.alerts.channels.apprise import AppriseChannel
from monitor.alerts.channels.webhook import WebhookChannel
from monitor.alerts.messages import FLAG_NOTES, GUARD_NOTES
from monitor.alerts.rules.coverage import CoverageRule
from monitor.alerts.rules.jarque_bera import JarqueBeraRule
from monitor.config.load import load_config
from monitor.config.method import DataRule, ModelSettings, VarSettings
from monitor.config.reported import ReportedSettings
from monitor.config.schedule import Schedule
from monitor.config.settings import Config, InstrumentSettings, PortfolioSettings
from monitor.config.var_limits import LimitSettings
from monitor.config.web import WebSettings
from monitor.feeds.file import FileSource
from monitor.feeds.holdings.sources import HoldingsFiles, HoldingsQuery
from monitor.feeds.services.tiingo import TiingoSource
from tests.desk import Desk
from tests.helpers import ECB, ROOT, ecb_rates, write_prices

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A guide's steps build on each other, so each guide has a test of its own that runs them in order.
GUIDES = ("first-hour.md", "holdings-guide.md", "official-guide.md", "morning-guide.md", "report-guide.md")
MANUAL = "\n".join(page.read_text(encoding="utf-8") for page in PAGES if page.name not in GUIDES)


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", MANUAL, re.MULTILINE | re.DOTALL)


def write_desk():
    pnl = 1e6 * ecb_rates("USD", "2019", "2022").pct_change()
    desk = pnl.rename("P&L").to_frame().assign(Actual=0.9 * pnl, VaR=-pnl.rolling(100).min().shift())
    desk.dropna().round().to_csv("desk.csv")


def test_the_commands_python_sql_and_requests(cli, serve, tmp_path):
    write_prices(Path("prices.csv"), ecb_rates("USD", "2017", "2021"))
    write_desk()
    shutil.copy(ECB, "rates.csv")
    commands = [shlex.split(line, comments=True) for block in blocks("sh") for line in block.splitlines()]
    assert {words[0] for words in commands} == {"make", ".", "garch-monitor", "curl"}
    for program, *arguments in commands:
        if program == "garch-monitor":
            assert cli(*arguments).status == 0, arguments
        elif program == "make":
            assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
    for block in blocks("python"):
        exec(block, {})
    with closing(sqlite3.connect("monitor.db")) as connection:
        assert all(connection.execute(block).fetchall() for block in blocks("sql"))
    client = serve(Desk(tmp_path))
    for program, *arguments in commands:
        if program == "curl":
            assert client.get(arguments[-1].removeprefix("http://127.0.0.1:8050")).raise_for_status().text


@pytest.mark.parametrize("block", blocks("toml"), ids=range(len(blocks("toml"))))
def test_the_configs_load_and_those_on_files_run(block, cli, monkeypatch):
    values = {
        "DESK_MAIL_URL": "mailtos://me:password@example.com",
        "WAREHOUSE_URL": "postgresql://db/warehouse",
    }
    for name in re.findall(r"\$\{(\w+)\}", block):
        monkeypatch.setenv(
            name,
            values.get(name, "https://example.com" if "URL" in name else f"{name:A<32}".replace("_", "A")),
        )
    write_prices(Path("prices.csv"), ecb_rates("USD", "2018", "2022"))
    shutil.copy(ECB, "rates.csv")
    write_desk()
    stocks = pd.read_csv(ECB, index_col=0)[["NOK", "SEK"]].set_axis(["META", "SPX"], axis=1)
    stocks.to_csv("stocks.csv")
    Path("holdings").mkdir()
    Path("holdings/first.csv").write_text("Date,Symbol,Value\n2022-06-30,FB,5000\n2022-06-30,NEW,900\n")
    Path("monitor.toml").write_text(block)
    config = load_config()
    if config.instruments and all(own.source.type == "file" for own in config.instruments):
        assert cli("backfill", "--as-of=2022-07-01").status == 0  # it sends nothing


def test_every_link_leads_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
                ], (page.name, anchor)


def test_every_key_and_flag_is_described():
    sections = (
        Config,
        ModelSettings,
        VarSettings,
        JarqueBeraRule,
        CoverageRule,
        ReportedSettings,
        LimitSettings,
        Schedule,
        DataRule,
        InstrumentSettings,
        PortfolioSettings,
        HoldingsFiles,
        HoldingsQuery,
        FileSource,
        WebSettings,
        TiingoSource,
        WebhookChannel,
        AppriseChannel,
    )
    flags = {flag for flag in FLAG_NOTES if not flag.endswith(tuple(GUARD_NOTES))} | {
        f"MODEL_{guard}" for guard in GUARD_NOTES
    }
    names = {*flags, *(key for section in sections for key in section.model_fields)}
    assert [name for name in names if not re.search(rf"[`\[]{name}[`\]]|\b{name} = ", MANUAL)] == []
