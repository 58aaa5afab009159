"""`/metrics` for a large book."""

from datetime import UTC, datetime

from prometheus_client.parser import text_string_to_metric_families

from tests.helpers import at, garch, instrument, prices_of
from tests.official.firm import limit

PRICES = prices_of(garch(210))  # they end on 2015-10-22


def test_totals_count_the_book_and_name_no_instrument(home, serve):
    entries = (
        "[model]\nwindow = 201",
        home.file("current", PRICES, limit("max = 0.001")),
        home.file("late", PRICES[:-5]),
        instrument("gone"),
    )
    home.configure(*entries, late_after=3, web='metrics = "totals"')
    clock = at(2015, 10, 23, 6)
    home.run(clock=clock)
    text = serve(home, clock=clock).get("/metrics").text
    found = {
        (sample.name.removeprefix("garch_monitor_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    expected = {
        ("instruments",): 3,
        ("instruments_with_problem",): 1,
        ("instruments_with_unusable_var",): 2,
        ("instruments_needing_attention",): 3,
        ("instruments_with_switch_proposed",): 0,
        ("instruments_firing", "data"): 1,
        ("instruments_firing", "limit"): 1,
        ("instruments_firing", "regime"): 0,
        ("instruments_on_model", "normal"): 2,
        ("limits", "breach"): 1,
        ("limits", "within"): 0,
        ("oldest_data_timestamp_seconds",): datetime(2015, 10, 15, tzinfo=UTC).timestamp(),
        ("database_up",): 1,
    }
    assert {key: found[key] for key in expected} == expected
    assert "instrument=" not in text
