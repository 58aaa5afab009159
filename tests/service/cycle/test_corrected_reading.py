"""A series that was stored under a wrong reading of its file is mended through revisions."""

import pandas as pd
import pytest

from tests.feeds.samples import prices

TRUE = prices("2016-01-04", 330)
OTHER = prices("2015-10-05", 300, seed=2)
PADDED = TRUE.asfreq("D").ffill()
EVENING = pd.Timedelta(hours=-2)
# What the file holds, and the series that an earlier reader took from it.
CASES = {
    "evening stamps": (TRUE.shift(freq=EVENING).to_csv(), TRUE.shift(-1, freq="D")),
    "padding": (PADDED.to_csv(), PADDED),
    "both": (PADDED.shift(freq=EVENING).to_csv(), PADDED.shift(-1, freq="D")),
    "blocks": (
        pd.concat([OTHER.rename("X").reset_index(), TRUE.rename_axis("Day").reset_index()], axis=1).to_csv(
            index=False
        ),
        TRUE[:300].set_axis(OTHER.index),
    ),
}


def store_as(desk, series):
    """As a reader did that knew no padding."""
    desk.configure("[model]\nwindow = 250", desk.file("A", series))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("monitor.feeds.files.read.padding", lambda *_: None)
        desk.run()


def stored_days(desk):
    return [
        (str(day), value) for day, value in desk.sql("SELECT date, value FROM observations ORDER BY date")
    ]


@pytest.mark.parametrize("from_release", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_one_cycle_mends_it_and_keeps_what_was_published(desk, case, from_release):
    text, misread = CASES[case]
    store_as(desk, misread)
    published = [(row["as_of"], row["kn"]) for row in desk.history()]
    if from_release:
        desk.sql("UPDATE instruments SET origin = NULL")
    (desk.folder / "A.csv").write_text(text)
    assert desk.run().problems == {}
    assert stored_days(desk) == [(f"{day:%F}", value) for day, value in TRUE.items()]
    assert [row["as_of"] for row in desk.history() if row["status"] == "ok"] == list(TRUE.index.date[250:])
    assert desk.sql("SELECT count(*) FROM specifications") == [(1,)]
    assert desk.sql("SELECT count(*) FROM revisions")[0][0] > 50
    assert {*published} <= {(row["as_of"], row["kn"]) for row in desk.history(editions="published")}


def test_setting_the_timezone_moves_the_stored_days(desk):
    always = prices("2016-01-04", 330, freq="D")
    store_as(desk, always.shift(freq=pd.Timedelta(hours=-9)))
    desk.config.write_text(desk.config.read_text().replace('"A.csv"', '"A.csv", timezone = "Asia/Seoul"'))
    assert desk.run().problems == {}
    assert stored_days(desk) == [(f"{day:%F}", value) for day, value in always.items()]
    assert desk.sql("SELECT count(*) FROM specifications") == [(1,)]


def test_another_series_is_still_held(desk):
    store_as(desk, TRUE)
    prices("2016-01-04", 330, seed=3).shift(freq=EVENING).to_csv(desk.folder / "A.csv")
    assert "disagrees" in desk.run().problems["A"]


def test_a_sunday_market_that_was_stored_a_day_late_is_moved_back(desk):
    from_sunday = TRUE.shift(-1, freq="D")
    closes = from_sunday.shift(freq=pd.Timedelta(hours=17, minutes=25)).tz_localize("Asia/Jerusalem")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("monitor.feeds.files.dates.trading_days._is_in_a_session", lambda *_: False)
        store_as(desk, closes)
    assert stored_days(desk) == [(f"{day:%F}", value) for day, value in TRUE.items()]
    assert desk.run().problems == {}
    assert stored_days(desk) == [(f"{day:%F}", value) for day, value in from_sunday.items()]
    assert desk.sql("SELECT count(*) FROM specifications") == [(1,)]
