"""Test whether GARCH innovations are normal, on one window or on every day of a history.

The names in ``__all__`` are the whole Python interface. Submodules are internal.
"""

from typing import TYPE_CHECKING, Any

from monitor.errors import ConfigError, InputError, MonitorError, StoreError

if TYPE_CHECKING:
    from monitor.api import (
        History,
        Result,
        backtest,
        check,
        check_holdings,
        read_holdings,
        read_returns,
        rolling,
        simulate_critical_values,
    )

__all__ = [
    "ConfigError",
    "History",
    "InputError",
    "MonitorError",
    "Result",
    "StoreError",
    "backtest",
    "check",
    "check_holdings",
    "read_holdings",
    "read_returns",
    "rolling",
    "simulate_critical_values",
]


def __getattr__(name: str) -> Any:
    """Load the API on first use, so that the command line starts without pandas."""
    if name not in __all__:
        raise AttributeError(f"module 'monitor' has no attribute '{name}'")
    from monitor import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
