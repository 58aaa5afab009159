"""A day becomes complete, may be restated, and has one morning message."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from monitor.config.load import load_config
from monitor.service.daemon.scheduler import _Trigger
from tests.helpers import channel, market_crash
from tests.official.firm import changed, day, entry, evening, figures, heard, hook, limit, run, with_losses

FRAME = figures(60)
MORNING = 'events = ["morning"]'


def two_desks(desk, *sections, late_after=3):
    desk.configure(
        entry(), entry("Other", 'tags = ["fx"]', file="other.csv"), *sections, late_after=late_after
    )


def test_a_day_is_complete_once_every_figure_has_come_and_the_engine_can_then_fetch_the_book(
    desk, server, serve
):
    two_desks(desk, hook(server))
    FRAME[:50].to_csv(desk.folder / "other.csv")
    run(desk, FRAME[:50])
    client, last = serve(desk, clock=lambda: evening(FRAME.index[50])), day(FRAME, 51)
    for other, missing in (
        (FRAME[:50], ["Other"]),
        (changed(FRAME, 51, "Actual", np.nan)[:51], ["Other"]),
        (FRAME[:51], []),
    ):
        other.to_csv(desk.folder / "other.csv")
        run(desk, FRAME[:51])
        answer = client.get(f"/api/v1/days/{last}").json()
        assert (answer["complete"], answer["missing"], answer["restated"]) == (not missing, missing, False)
        for kind in "day.complete", "morning":
            assert heard(server, kind, "date") == [(day(FRAME, 50),), *[(last,)] * (not missing)]
    book = client.get("/api/v1/var").json()
    assert book == [client.get(f"/api/v1/instruments/{name}/var").json() for name in ("Desk", "Other")]
    assert book[0]["official"]["var"] == FRAME.VaR.iloc[50]
    assert heard(server, "day.restated") == []

    run(desk, changed(FRAME, 51, "VaR", 120)[:52])
    run(desk, changed(FRAME, 51, "VaR", 120)[:52])
    assert heard(server, "day.restated", "date", "instruments") == [(last, ["Desk"])]
    assert [client.get(f"/api/v1/days/{day(FRAME, number)}").json()["restated"] for number in (50, 51)] == [
        False,
        True,
    ]
    assert (
        client.get("/api/v1/var", params={"as_of": last}).json()[0]["official"]["var"] == FRAME.VaR.iloc[50]
    )
    assert client.get("/api/v1/days/1990-01-02").json()["complete"] is False
    assert client.get("/api/v1/days/yesterday").status_code == 422


def test_the_book_of_our_own_vars_is_paged_and_takes_as_of(home, serve):
    home.configure(*(home.file(name, prices) for name, prices in market_crash().items()))
    home.run()
    client = serve(home)
    for asked in {}, {"as_of": "2017-02-20"}:
        first = client.get("/api/v1/var", params={"limit": 4, **asked})
        rows = first.json() + client.get(first.links["next"]["url"]).json()
        assert rows == [
            client.get(f"/api/v1/instruments/{name}/var", params=asked).json()
            for name in sorted(market_crash())
        ]
    assert {row["stale"] for row in client.get("/api/v1/var", params={"as_of": "2001-01-01"}).json()} == {
        True
    }


def test_at_the_deadline_the_message_names_what_is_missing_and_is_not_sent_again(home, server, mailbox):
    two_desks(home, hook(server, MORNING), channel(mailbox.url, more=MORNING + '\ninstruments = ["Desk"]'))
    FRAME[:50].to_csv(home.folder / "other.csv")
    run(home, FRAME[:50])
    for hours, count in (0, 1), (9.9, 1), (10, 2), (11, 2):
        run(home, FRAME[:51], timedelta(hours=hours))
        assert (len(heard(server, "morning")), len(mailbox.messages)) == (count, 2)
    assert heard(server, "morning", "date", "complete", "missing")[1] == (day(FRAME, 51), False, ["Other"])
    FRAME[:51].to_csv(home.folder / "other.csv")
    run(home, FRAME[:51], timedelta(hours=12))
    assert len(heard(server, "morning")) == 2
    run(home, FRAME[:51], timedelta(hours=34))  # nothing at all has come for the next day
    assert heard(server, "morning", "date", "missing")[2] == (day(FRAME, 52), ["Desk", "Other"])


def test_a_large_loss_whose_var_is_late_is_named_at_the_deadline_and_its_day_is_not_restated(home, server):
    frame = with_losses(FRAME, (51,), size=-350)
    home.configure(entry(), hook(server))
    run(home, frame[:50])
    run(home, changed(frame, 51, "VaR", np.nan)[:51], timedelta(hours=11))
    text = heard(server, "morning")[-1]["summary"]
    assert (
        f'waiting for the reported VaR "house" of {day(frame, 51)}; it has lost 350.00, which is above'
        in text
    )
    run(home, frame[:52])
    assert heard(server, "exception.recorded", "date") == [(day(frame, 51),)]
    assert (heard(server, "day.restated"), "Restated" in heard(server, "morning")[-1]["summary"]) == (
        [],
        False,
    )


def test_a_var_that_was_skipped_is_missing_as_soon_as_the_next_has_come(home, server):
    frame = changed(FRAME, 51, "VaR", np.nan)
    home.configure(entry().replace("covered", "computed"), hook(server))
    for end in 50, 51, 52:
        run(home, frame[:end])
    assert heard(server, "exception.recorded", "date", "var") == [(day(frame, 52), None)] * 2
    run(home, frame[:53])
    assert heard(server, "day.restated") == []


def test_a_return_to_earlier_settings_does_not_tell_of_a_correction_again(home, server):
    frame = figures(560)
    corrected = changed(frame, 555, "Hypothetical", 70)
    for levels, known in ("0.99", frame), ("0.99, 0.95", frame), ("0.99, 0.95", corrected):
        home.configure(f"[var]\nlevels = [{levels}]", entry(), hook(server))
        run(home, known)
    assert heard(server, "day.restated", "date") == [(day(frame, 555),)]
    home.configure("[var]\nlevels = [0.99]", entry(), hook(server))
    run(home, corrected)
    assert heard(server, "day.restated", "date") == [(day(frame, 555),)]


@pytest.mark.parametrize("calendar", ["weekdays", "TARGET", "XNYS"])
def test_a_book_without_data_yet_survives_its_cycle_and_any_day_can_be_asked_for(
    home, server, serve, calendar
):
    home.configure(entry(more=f'calendar = "{calendar}"'), hook(server), late_after="false")
    assert list(home.run().problems) == ["Desk"]
    assert heard(server, "morning") == []
    run(home, FRAME)
    assert heard(server, "morning", "date") == [(day(FRAME, 60),)]
    client = serve(home)
    for asked in "0001-01-02", "9999-12-31":
        assert client.get(f"/api/v1/days/{asked}").json()["complete"] is False


def test_the_first_message_has_a_zone_that_is_not_green(home, server):
    home.configure(entry(more='regime = "ucits"'), hook(server))
    run(home, with_losses(figures(), (10, 20, 30, 40, 50)))
    assert "senior management" in heard(server, "morning")[0]["summary"]


def test_an_engine_that_asks_for_an_earlier_day_is_told_of_a_doubt_and_of_a_correction(home, serve):
    frame = changed(FRAME, 51, "VaR", 1e5)
    home.configure(entry())
    run(home, frame[:55])
    client = serve(home)

    def official(number):
        return client.get("/api/v1/var", params={"as_of": day(frame, number)}).json()[0]["official"]

    assert [bool(official(number)["unusable"]) for number in (50, 51, 52)] == [False, True, False]
    run(home, FRAME)
    assert [official(number)["corrected"] for number in (50, 51, 52)] == [False, True, False]


def test_the_daemon_wakes_at_the_deadline_only_if_someone_waits_for_the_message(home, server):
    schedule = '[schedule]\ncron = "30 18 * * mon-fri"\ntimezone = "Europe/Berlin"\ndeadline = "07:15"'
    friday_night = datetime(2024, 3, 29, 20, tzinfo=UTC)
    for events, due in (
        (MORNING, datetime(2024, 3, 30, 6, 15, tzinfo=UTC)),
        ("", datetime(2024, 4, 1, 16, 30, tzinfo=UTC)),
    ):
        home.configure(schedule, hook(server, events))
        assert _Trigger(load_config(home.config)).get_next_fire_time(None, friday_night) == due


def test_a_quiet_day_is_one_line_and_a_bad_one_comes_in_order_as_text_and_html(home, mailbox):
    name = "<b>A&B</b>"
    frame = changed(with_losses(figures(254), (10, 20, 30, 251, 252)), 252, "VaR", 100.5)
    frame = changed(with_losses(frame, (253,), size=-200), 253, "VaR", 160)
    home.configure(
        entry(name, 'regime = "basel"\nwindow = "9y"', limit("max = 150")),
        entry("Other", "window = '9y'", file="other.csv"),
        channel(mailbox.url, more=MORNING),
    )
    for end in 250, 251, 253:
        changed(figures(254), 253, "VaR", 1e6)[:end].to_csv(home.folder / "other.csv")
        run(home, frame[:end])
    quiet, _, bad = mailbox.messages
    assert quiet.get_body("plain").get_content().splitlines() == [quiet["subject"]]
    assert (
        quiet["subject"] == f"VaR on {day(frame, 250)}: quiet; all 2 VaRs are usable, and nothing needs you"
    )
    text, html = (bad.get_body(kind).get_content() for kind in ("plain", "html"))
    headings = [
        "Do not use these VaRs",
        "Limits",
        "New exceptions",
        "Still to be explained",
        "Zones",
        "Largest changes",
    ]
    assert [line for line in text.splitlines() if line in headings] == headings
    assert f"- {name}: now amber, from green, with 6 exceptions" in text
    assert ("&lt;b&gt;A&amp;B&lt;/b&gt;" in html, name in html) == (True, False)


def test_a_crash_across_a_book_still_fits_a_phone(home, mailbox):
    count = 60
    home.configure(
        *(entry(f"Desk {number}", limits=limit("max = 110")) for number in range(count)),
        channel(mailbox.url, more=MORNING),
    )
    frame = changed(with_losses(FRAME, (59, 60), (60,), size=-300), 60, "VaR", 140)
    for end in 58, 59, 60:
        run(home, frame[:end])
    assert f"{count} limits breached, {count} new exceptions" in mailbox.messages[-1]["subject"]
    assert len(mailbox.messages[-1].get_body("plain").get_content().splitlines()) <= 50
