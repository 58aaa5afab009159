"""The VaR models, rules, regimes, feeds and channels that a config can name. Adding one takes a file, and a line here.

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
LIMIT_RULE, LIMIT_WARNING_RULE = "limit", "limit_warning"
REGIME_RULE = "regime"
UNREPLAYED_RULES = (DATA_RULE, LIMIT_RULE, LIMIT_WARNING_RULE, REGIME_RULE)
"""These go by how things stand at each cycle, and are not stepped through the results."""
RULE_NAMES = (*RULES, *UNREPLAYED_RULES)
REGIMES = {
    "basel": "stats.risk.regimes.basel.BASEL",
    "frtb": "stats.risk.regimes.frtb.FRTB",
    "ucits": "stats.risk.regimes.ucits.UCITS",
    "sec": "stats.risk.regimes.sec.SEC",
}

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
    RegimeName = str
else:
    VarModelName = Literal[*VAR_MODELS]
    ResultRuleName = Literal[*RULES]
    RuleName = Literal[*RULE_NAMES]
    RegimeName = Literal[*REGIMES]


@cache
def load(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"monitor.{module}"), name)
