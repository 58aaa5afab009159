from datetime import date

import numpy as np
import pandas as pd
from hypothesis import example, given
from hypothesis import strategies as st

from monitor.service.analysis.windows import cutoffs


@given(st.dates(date(1950, 1, 1), date(2100, 1, 1)), st.sampled_from([("2y", 24), ("18m", 18), ("13m", 13)]))
@example(date(2024, 2, 29), ("2y", 24))
@example(date(2023, 3, 31), ("13m", 13))
def test_calendar_arithmetic_is_that_of_pandas(day, window):
    expected = (pd.Timestamp(day) - pd.DateOffset(months=window[1])).date()
    assert cutoffs(np.array([day], "datetime64[D]"), window[0])[0].item() == expected
