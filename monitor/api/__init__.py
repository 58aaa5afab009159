"""The Python interface, which `monitor` exports: pandas in, pandas out."""

from monitor.api.backtests import backtest
from monitor.api.history import History
from monitor.api.holdings import check_holdings, read_holdings
from monitor.api.result import Result
from monitor.api.series import check, read_returns, rolling
from monitor.api.tables import simulate_critical_values

__all__ = [
    "History",
    "Result",
    "backtest",
    "check",
    "check_holdings",
    "read_holdings",
    "read_returns",
    "rolling",
    "simulate_critical_values",
]
