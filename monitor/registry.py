"""The VaR models, rules, feeds and channels that a config can name. Adding one takes a file, and a line here.

Each line gives a class by its path, and the class is imported when it is first needed. So the config, which
lies below these classes, can check names and keys, and a command loads only the libraries that it uses.
"""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

VAR_MODELS = {
    "normal": "stats.risk.models.parametric.Parametric",
    "fhs": "stats.risk.models.fhs.FilteredHistoricalSimulation",
    "ensemble": "stats.risk.models.ensemble.Ensemble",
    "student_t": "stats.risk.models.parametric.Parametric",
    "laplace": "stats.risk.models.parametric.Parametric",
}

RULES = {
    "normality": "alerts.rules.normality.NormalityRule",
    "jarque_bera": "alerts.rules.jarque_bera.JarqueBeraRule",
    "backtest": "alerts.rules.backtest.BacktestRule",
    "coverage": "alerts.rules.coverage.CoverageRule",
    "fat_tails": "alerts.rules.fat_tails.FatTailsRule",
}
DATA_RULE = "data"
"""The one rule that goes by the clock and the source, and not by results. It is never replayed."""
RULE_NAMES = (*RULES, DATA_RULE)

FEEDS = {
    "file": "feeds.file.FileSource",
    "sql": "feeds.sql.SqlSource",
    "yahoo": "feeds.services.yahoo.YahooSource",
    "tiingo": "feeds.services.tiingo.TiingoSource",
    "fred": "feeds.services.fred.FredSource",
    "ecb": "feeds.services.ecb.EcbSource",
}

HOLDINGS_FEEDS = {
    "file": "feeds.holdings.sources.HoldingsFiles",
    "sql": "feeds.holdings.sources.HoldingsQuery",
}

CHANNELS = {
    "log": "alerts.channels.log.LogChannel",
    "webhook": "alerts.channels.webhook.WebhookChannel",
    "apprise": "alerts.channels.apprise.AppriseChannel",
}

if TYPE_CHECKING:
    VarModelName = str
    ResultRuleName = str
    RuleName = str
else:
    VarModelName = Literal[*VAR_MODELS]
    ResultRuleName = Literal[*RULES]
    RuleName = Literal[*RULE_NAMES]


@cache
def load(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"monitor.{module}"), name)
