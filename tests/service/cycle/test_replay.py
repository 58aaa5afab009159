"""Accidents that come together, each cut down from a history of tests/soak/test_histories.py."""

import numpy as np
import pytest

from tests.helpers import garch, instrument, prices_of

PRICES = prices_of(garch(215))
METHOD = "[model]\nwindow = 201\n[rules.normality]\nenabled = false\n"


def test_a_stored_price_that_is_excluded_does_not_reach_past_an_excluded_return(desk):
    desk.configure(METHOD, desk.file("A", PRICES))
    desk.run()
    (desk.folder / "A.csv").unlink()
    value, jump = (f'date = "{day:%F}", reason = "wrong"' for day in PRICES.index[-3:-1])
    for exclude in f'{{ {jump}, drop = "return" }}', f'{{ {jump}, drop = "return" }}, {{ {value} }}':
        desk.configure(METHOD, instrument("A", more=f"exclude = [{exclude}]"))
        desk.run()
    assert desk.history()[-1]["last_return"] == pytest.approx(100 * np.log(PRICES).diff().iloc[-1])
