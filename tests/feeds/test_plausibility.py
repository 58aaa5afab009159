"""What is read must look like daily market data, or be called odd."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.feeds.samples import prices
from tests.helpers import ecb_rates, instrument

SOUND = prices("2021-01-04", 600)
RATE = SOUND * 0 + (np.abs(np.random.default_rng(1).normal(0, 0.08, 600).cumsum()) + 0.1).round(3)


def moved(days):
    return SOUND.set_axis(SOUND.index + pd.to_timedelta(days, "D"))


ODD = {
    "Sundays and no Fridays": moved(-1).to_csv(),
    "Saturdays and no Mondays": moved(1).to_csv(),
    "fall on a weekend": moved(1 * (SOUND.index.day_of_week == 4)).to_csv(),
    "not in order": SOUND.sample(frac=1, random_state=1).to_csv(),
    "returns are zero": SOUND.mask(np.arange(600) % 4 == 1).ffill().to_csv(),
    "gave no observation": SOUND.mask(SOUND.index > "2022-09").to_csv(),
    "outside the table": SOUND.to_csv() + "Older prices\n" + "".join(f"week {n},5.5\n" for n in range(200)),
    "of the trading days": SOUND.drop(SOUND.index[100:400]).to_csv(),
    'set changes to "absolute"': RATE.to_csv(),
    "looks like a yield": (SOUND / 30).rename("10Y").to_csv(),
    "set timezone": moved(-0.375).to_csv(),
}


@pytest.mark.parametrize("words", ODD)
def test_preview_check_and_doctor_say_what_is_odd(cli, home, words):
    Path("A.csv").write_text(ODD[words])
    home.configure(instrument("A"))
    assert words in " ".join(cli("preview", "A.csv", "--format=json").json["warnings"])
    for command in ("preview", "check"):
        assert [
            line for line in cli(command, "A.csv").err.splitlines() if "WARNING" in line and words in line
        ]
    assert [row["state"] for row in cli("doctor", "--format=json").json if words in row["detail"]] == [
        "warning"
    ]


@pytest.mark.parametrize(
    ("series", "options"),
    [
        (SOUND, []),
        (SOUND[::-1], []),
        (prices(count=400, freq="D"), []),
        (SOUND.mask(SOUND.index < "2022"), []),
        (SOUND.asfreq("D"), []),
        (ecb_rates("CHF").rename("Rate"), []),
        (RATE, ["--changes=absolute"]),
    ],
)
def test_sound_data_gets_no_warning(cli, series, options):
    series.to_csv("A.csv")
    assert cli("preview", "A.csv", *options, "--format=json").json["warnings"] == []
