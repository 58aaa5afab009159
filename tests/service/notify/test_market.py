"""A day on which much of the book loses more than its VaR."""

import pytest

from monitor.records import EventType
from tests.helpers import channel, crashing, market_crash, webhook


@pytest.fixture
def book(desk):
    def run(days, *sections):
        prices = market_crash()
        desk.configure(
            *(desk.file(name, prices[name][:days], f'tags = ["{name}"]') for name in prices), *sections
        )
        return desk.run()

    return run


def test_people_get_one_message_for_it_once_and_programs_get_no_new_kind_of_event(
    book, desk, mailbox, server
):
    channels = channel(mailbox.url, more="digest_above = 50"), webhook(server.url)
    book(-3, *channels)
    mailbox.messages.clear()
    book(-2, *channels)
    (message,) = mailbox.messages
    assert message["subject"].startswith(
        "Market event on 2017-02-21: 4 of 6 instruments lost more than their VaR"
    )
    body = message.get_content()
    assert all(f"{name}: a loss of 9.00%" in body and f"{name}: jarque_bera fired" in body for name in "ABCD")
    assert "/exceptions?start=2017-02-21" in body
    assert {own["type"] for own in server.events} <= {"alert.firing", "alert.resolved", "model.switched"}
    book(-2, *channels)
    book(None, *channels)
    assert [own["subject"].startswith("Market") for own in mailbox.messages].count(True) == 1


@pytest.mark.parametrize(
    ("more", "named"),
    [('tags = ["A", "F"]', "A"), ('tags = ["F"]', ""), ('severity = "critical"', ""), ("", "ABCD")],
)
def test_a_catch_up_tells_each_channel_of_its_part(book, mailbox, more, named):
    for days in -4, None:
        book(days, channel(mailbox.url, more=more))
    bodies = "".join(own.get_content() for own in mailbox.messages if own["subject"].startswith("Market"))
    assert "".join(name for name in "ABCDEF" if f"{name}: a loss" in bodies) == named


def test_a_first_run_tells_of_no_earlier_day_and_one_crash_is_no_market_event(book, desk, mailbox):
    book(None, channel(mailbox.url), desk.file("G", crashing()))
    assert not [own for own in mailbox.messages if "Market" in own["subject"]]


def test_status_shows_it_as_one_event(book, desk, cli):
    book(-2)
    warning, _, *lines = cli("status", "--config", desk.config).out.splitlines()
    assert warning.startswith("Do not use 6 VaRs.")  # they are years old
    assert lines[0] == "Need attention: 4 of 6"
    assert (lines[1][:29], lines[2]) == (
        "  Market event on 2017-02-21:",
        "    Not explained yet: A, B, C and D.",
    )
    assert "the VaR model went from normal to fhs" in "".join(lines)
    cli("exceptions", "--explain=2017-02-21", "--reason=a crash", "--config", desk.config)
    assert cli("status", "--config", desk.config).out.splitlines()[2] == "Nothing else needs attention."


def test_corrected_prices_withdraw_it_to_those_who_heard_and_it_can_come_again(desk, mailbox):
    crash = market_crash()[:-2]
    calm = crash.copy()
    calm.iloc[-1] = calm.iloc[-2] * 1.001

    def subjects(prices):
        mailbox.messages.clear()
        other = channel(mailbox.url.replace("desk@", "other@"), "other", 'tags = ["F"]')
        entries = [desk.file(name, prices[name], f'tags = ["{name}"]') for name in prices]
        desk.configure(*entries, channel(mailbox.url), other)
        desk.run()
        return [(message["to"], message["subject"], message.get_content()) for message in mailbox.messages]

    subjects(crash[:-1])
    assert subjects(crash)[0][1].startswith("Market event on 2017-02-21")
    ((to, _, body),) = [message for message in subjects(calm) if "market event" in message[2]]
    assert (to, "The market event of 2017-02-21 is withdrawn" in body) == ("desk@example.com", True)
    assert subjects(calm) == []
    assert subjects(crash)[0][1].startswith("Market event on 2017-02-21")


def test_a_market_event_that_is_sent_again_is_followed_by_its_withdrawal(desk, mailbox, cli):
    crash = market_crash()[:-2]
    calm = crash.copy()
    calm.iloc[-1] = calm.iloc[-2] * 1.001
    for prices in crash[:-1], crash, calm:
        desk.configure(*(desk.file(name, prices[name]) for name in prices), channel(mailbox.url))
        desk.run()
    ((delivery,),) = desk.sql(
        "SELECT deliveries.id FROM deliveries JOIN events ON events.id = event_id "
        f"WHERE type = '{EventType.MARKET}' AND channel <> 'log'"
    )
    mailbox.messages.clear()
    cli("alerts", "resend", str(delivery), "--config", desk.config)
    told = "".join(message.get_content() for message in mailbox.messages)
    assert told.index("Market event on 2017-02-21") < told.index(
        "The market event of 2017-02-21 is withdrawn"
    )
