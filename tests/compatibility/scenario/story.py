"""How the recorded database comes about: three weeks around the Brexit vote, on the ECB's rates."""

import json
import shutil
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from tests.compatibility.receiver import Receiver

LAST_STORED, LAST_DAY = "2016-07-01", "2016-07-08"
BY = ("--by", "Market risk")


def write_files(folder: Path, ecb: Path) -> None:
    """The configs, and the data as it ends up. `--as-of` hides the days that are yet to come."""
    shutil.copytree(Path(__file__).parent, folder, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    rates = pd.read_csv(ecb, index_col=0)[["GBP", "JPY", "NOK", "SEK", "USD"]]
    rates["USD"].loc["2014-06-25":LAST_DAY].rename("Close").to_csv(folder / "dollar.csv")
    for first, last in (("2016-06-13", "2016-06-17"), ("2016-06-27", LAST_STORED)):
        rates.loc[first:last, "NOK"] = None  # long enough for the data rule
    rates.loc["2015-06-22":LAST_DAY].to_csv(folder / "rates.csv")

    # The house VaR is too low, until it is restated. The vendor's is in thousands, and negative.
    desk = (1e6 * rates["JPY"].pct_change()).round().loc["2015-06-22":LAST_DAY].to_frame("P&L")
    desk.assign(VaR=9000, ES=11000, Vendor=-17.5).to_csv(folder / "desk.csv")
    desk.assign(VaR=21000, ES=26000, Vendor=-17.5).to_csv(folder / "desk-restated.csv")

    settings = (folder / "monitor.toml").read_text()
    changed = settings.replace("window = 250", "window = 240").replace("fat_tails.enabled = true, ", "")
    (folder / "changed.toml").write_text(changed.replace('"normality", "fat_tails"', '"normality"'))


def play(folder: Path, run: Callable[..., str], receiver: Receiver) -> None:
    """``run`` takes a command's arguments and the exit status to `expect`, and gives its stdout."""
    config, data = folder / "monitor.toml", folder / "rates.csv"
    settings, rates = config.read_text(), data.read_text()

    # An earlier specification, and a price that is wrong by too little to change an alert.
    config.write_text(settings.replace("resolve_after = 2", "resolve_after = 5"))
    wrong = pd.read_csv(data, index_col=0)
    wrong.loc[["2016-06-21"], "USD"] += 0.0002
    wrong.to_csv(data)

    # A reported VaR that is restated later. Neither figure makes its day an exception.
    desk = folder / "desk.csv"
    reported = desk.read_text()
    provisional = pd.read_csv(desk, index_col=0)
    provisional.loc[["2016-06-21"], "VaR"] = 9500
    provisional.to_csv(desk)
    run("run", "--once", "--as-of", "2016-06-17")
    config.write_text(settings)

    # A bad tick raises an alert, and its correction withdraws it.
    mistyped = wrong.copy()
    mistyped.loc[["2016-06-20"], "SEK"] -= 0.4
    mistyped.to_csv(data)
    run("run", "--once", "--as-of", "2016-06-20")
    wrong.to_csv(data)
    run("run", "--once", "--as-of", "2016-06-23")
    data.write_text(rates)
    desk.write_text(reported)
    run("run", "--once", "--as-of", "2016-06-23")
    run("backfill", "--recompute", "--as-of", "2016-06-23")

    run("alerts", "ack", firing_alert(run, "USD", "jarque_bera"), "--reason", "known", *BY)
    run("alerts", "silence", "JPY", "--rule", "normality", "--until", "2999-01-01", "--reason", "vote", *BY)
    run("model", "pin", "Basket", "normal", "--reason", "until the review", *BY)
    run("run", "--once", "--as-of", "2016-06-24")  # proposes a switch for GBP, and holds back JPY's alert
    run("exceptions", "Yen desk", "--explain", "2016-06-16", "--reason", "the Bank of Japan held", *BY)
    run("exceptions", "--explain", "2016-06-24", "--reason", "the vote", *BY)  # a market event
    run("model", "pin", "SEK", "ensemble", "--reason", "after the vote", *BY)

    receiver.status = 503
    run("run", "--once", "--as-of", LAST_STORED, expect=1)
    receiver.status = 200
    receiver.take()


def firing_alert(run: Callable[..., str], name: str, rule: str) -> str:
    listed = run("alerts", "list", "--firing", "--instrument", name, "--rule", rule, "--format", "json")
    (alert,) = json.loads(listed)
    return str(alert["id"])
