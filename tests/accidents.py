"""Ordinary accidents, told as an operator's files and commands, so that any version can be put through them.

Each ends with the files and the config as they should be. The cycle that must put things right comes after.
"""

import pandas as pd

from tests.helpers import garch, instrument, prices_of, webhook

PRICES = prices_of(garch(300, seed=3)).round(4)
CRASH = PRICES.mask(PRICES.index == PRICES.index[-1], (PRICES.shift() * 0.88).round(4))
OTHER = 5 * prices_of(garch(340, seed=4, dof=3)).round(4)
RUN = "run", "--once"


def configure(desk, *sections, channel=True):
    desk.configure("[model]\nwindow = 250", *sections, webhook("${HOOK}") if channel else "")


def watch(desk, prices, more="", **options):
    configure(desk, desk.file("A", prices, more), **options)


def a_corrected_last_price(desk, do):
    watch(desk, PRICES[:-1], "position = 1e6")
    do(*RUN)
    desk.file("A", PRICES.mask(PRICES.index == PRICES.index[-1], PRICES * 1.25))
    do(*RUN)
    desk.file("A", PRICES)


def a_correction_that_was_recomputed(desk, do):
    a_corrected_last_price(desk, do)
    do(*RUN)
    do("backfill", "--recompute")


def a_noon_row_replaced_by_a_crash(desk, do):
    watch(desk, PRICES.mask(PRICES.index == PRICES.index[-1], PRICES.shift()))
    do(*RUN)
    desk.file("A", CRASH)
    do(*RUN)


def a_row_dated_tomorrow(desk, do):
    tomorrow = pd.Series([PRICES.iloc[-2]], [PRICES.index[-1] + pd.offsets.BDay()])
    watch(desk, pd.concat([PRICES[:-1], tomorrow]))
    do(*RUN)
    desk.file("A", CRASH)
    do(*RUN)


def a_new_position(desk, do):
    watch(desk, PRICES, "position = 1e6")
    do(*RUN)
    watch(desk, PRICES, "position = 50e6")
    do(*RUN)


def a_cycle_on_another_file(desk, do):
    watch(desk, PRICES)
    do(*RUN)
    desk.file("B", OTHER.shift(-20, "B"))
    configure(desk, instrument("A", "B.csv"))
    do(*RUN)
    watch(desk, PRICES)
    do(*RUN)


def older_history_added(desk, do):
    watch(desk, OTHER[70:])
    do(*RUN)
    desk.file("A", OTHER)
    do(*RUN)


def a_webhook_added(desk, do):
    watch(desk, CRASH, channel=False)
    do(*RUN)
    watch(desk, CRASH)
    do(*RUN)


def a_renamed_instrument(desk, do):
    configure(desk, desk.file("Old", CRASH))
    do(*RUN)
    watch(desk, CRASH)
    do(*RUN)


def an_approval_after_a_backfill(desk, do):
    watch(desk, CRASH[:-1], 'switch = "manual"')
    do(*RUN)
    desk.file("A", CRASH)
    do("backfill", "--recompute")
    do("model", "approve", "A", "--reason=agreed", "--by=Risk")
    do(*RUN)


ACCIDENTS = [
    a_corrected_last_price,
    a_correction_that_was_recomputed,
    a_noon_row_replaced_by_a_crash,
    a_row_dated_tomorrow,
    a_new_position,
    a_cycle_on_another_file,
    older_history_added,
    a_webhook_added,
    a_renamed_instrument,
    an_approval_after_a_backfill,
]


def _explain_the_crash(do):
    do("exceptions", f"--explain={CRASH.index[-1].date()}", "--reason=a rate cut", "--by=Risk")


def an_explained_crash_that_was_corrected(desk, do):
    watch(desk, CRASH)
    do(*RUN)
    _explain_the_crash(do)
    desk.file("A", PRICES)
    do(*RUN)


def a_crash_that_was_restated_to_a_smaller_one(desk, do):
    for prices in CRASH, CRASH.mask(CRASH.index >= CRASH.index[-9], (CRASH * 1.03).round(4)):
        watch(desk, prices)
        do(*RUN)
    desk.file("A", prices.mask(prices.index == prices.index[-1], (prices * 1.04).round(4)))
    do(*RUN)


def a_loss_on_the_day_after_a_lower_level(desk, do):
    """The loss passes the VaR at the new level, and not the one that was first served for that day."""
    fall = PRICES.mask(PRICES.index == PRICES.index[-1], (PRICES.shift() * 0.985).round(4))
    for prices, more in (PRICES[:-1], ""), (PRICES[:-1], "levels = [0.8]"), (fall, "levels = [0.8]"):
        watch(desk, prices, more)
        do(*RUN)
    _explain_the_crash(do)


REWRITES = [
    an_explained_crash_that_was_corrected,
    a_crash_that_was_restated_to_a_smaller_one,
    a_loss_on_the_day_after_a_lower_level,
]
"""After each of these, schema 0006 had a register that was not what had been served."""
