"""Each form acts on what it shows, once, knows of an earlier writer, and loses nothing that was typed."""

import hashlib
import re
from concurrent.futures import ThreadPoolExecutor
from html import unescape

import pytest

from monitor.web.changes import CHANGES, unpack
from tests.helpers import market_crash, write_prices
from tests.web.team import AFTER_THE_CRASH, CRASH, crash, forms_of, text_of, token, trail

THE_DAY = f"/exceptions?start={CRASH}&end={CRASH}"
WORDS = 'my <b>own</b> "words" & é'


def explanations(desk):
    query = "SELECT name, explanation FROM explanations JOIN instruments ON id = instrument_id"
    return dict(desk.sql(query))


@pytest.fixture
def team(desk, serve, person):
    crash(desk, more='switch = "manual"')
    serve(desk, clock=AFTER_THE_CRASH)
    return person(desk, "bob"), person(desk, "cat")


def test_explaining_all_takes_the_rows_that_are_shown_and_says_how_many(team, desk):
    bob, _ = team
    assert [form.get("items") for form in forms_of(bob.get(f"{THE_DAY}&instrument=b"), "explain")] == [None]
    page = bob.get(f"{THE_DAY}&rows=3")
    assert ("Explain these 3" in text_of(page), "instruments and no others: A; B; C." in text_of(page)) == (
        True,
        True,
    )
    done = bob.submit("explain", forms_of(page, "explain")[0], reason=WORDS)
    assert f"Explained the exception of {CRASH} on A, B and C." in text_of(done)
    assert explanations(desk) == dict.fromkeys("ABC", WORDS)


def prepare_every_form(desk, bob):
    """Gives the page and the fields to fill in for each action, on a desk where all of them can be taken."""
    prices = market_crash()["F"][:-2]
    write_prices(desk.folder / "F.csv", prices.mask(prices.index == prices.index[-1], 100 * prices))
    desk.run(clock=AFTER_THE_CRASH)
    desk.sql("UPDATE deliveries SET state = 'dead' WHERE id = 1")
    bob.submit("explain", bob.form("/instruments/B", "explain"), reason="earlier")
    bob.submit("pin", bob.form("/instruments/C", "pin"), reason="earlier")
    bob.submit("silence", bob.form("/instruments/D", "silence"), reason="earlier", until="2017-03-01")
    pages = dict.fromkeys(("ack", "explain", "approve", "silence"), "/instruments/A")
    pages |= {
        "review": "/instruments/B",
        "unpin": "/instruments/C",
        "unsilence": "/",
        "pin": "/instruments/E",
    }
    pages |= {
        "accept": "/instruments/F",
        "resend": "/alerts/deliveries?state=dead",
        "sign": f"/reports?end={CRASH}",
    }
    assert pages.keys() == CHANGES.keys()
    return dict(sorted(pages.items(), key=lambda pair: pair[0] != "sign"))


def filled(form):
    return form | {"reason": WORDS} | ({"until": "2017-03-01"} if "until" in form else {})


def test_every_form_that_is_sent_twice_at_once_is_taken_once_with_no_error(team, desk):
    bob, _ = team
    for action, page in prepare_every_form(desk, bob).items():
        form, before = filled(bob.form(page, action)), len(trail(desk))
        with ThreadPoolExecutor(2) as pool:
            sends = [
                pool.submit(bob.post, f"/actions/{action}", data=form, follow_redirects=False) for _ in "12"
            ]
        statuses = [send.result().status_code for send in sends]
        assert (action, statuses, len(trail(desk)) - before) == (action, [303, 303], 1)


def test_every_form_tells_the_second_writer_what_the_first_wrote(team, desk):
    bob, cat = team
    pages = prepare_every_form(desk, bob)
    del pages["sign"]  # two people may sign one report
    for action, page in pages.items():
        first, second = (filled(one.form(page, action)) for one in team)
        assert bob.submit(action, first, reason="what bob wrote").status_code == 200
        before, reply = trail(desk), cat.submit(action, second)
        assert (action, reply.status_code, trail(desk)) == (action, 409, before)
        assert "what bob wrote" in text_of(reply)
        assert WORDS in unescape(reply.text)


def test_the_second_writer_may_then_replace_it_or_go_on_with_the_rest(team, desk):
    bob, cat = team
    one, every = cat.form(THE_DAY, "explain", instrument="A"), cat.form("/", "explain", instrument=None)
    bob.submit("explain", bob.form(THE_DAY, "explain", instrument="A"), reason="bob's")
    (rest,) = forms_of(cat.submit("explain", every, reason="for all"), "explain")
    assert (unpack(rest["items"]), explanations(desk)) == (["B", "C", "D"], {"A": "bob's"})
    cat.submit("explain", rest)
    assert explanations(desk) == {"A": "bob's"} | dict.fromkeys("BCD", "for all")
    (again,) = forms_of(cat.submit("explain", one, reason="cat's", cause="data"), "explain")
    cat.submit("explain", again)
    assert (explanations(desk)["A"], again["cause"]) == ("cat's", "data")


def test_nobody_signs_off_an_explanation_that_they_have_not_read(team, desk):
    bob, cat = team
    bob.submit("explain", bob.form("/instruments/A", "explain"), reason="the first")
    signing = cat.form("/", "review")
    bob.submit("explain", bob.form(THE_DAY, "explain", instrument="A"), reason="the second")
    reply = cat.submit("review", signing, reason="agreed")
    assert (reply.status_code, "the second" in text_of(reply)) == (409, True)
    cat.submit("review", forms_of(reply, "review")[0])
    assert "undoes the review by cat" in bob.read(THE_DAY)
    done = bob.submit("explain", bob.form(THE_DAY, "explain", instrument="A"), reason="the third")
    assert "must be reviewed again" in text_of(done)


def test_nobody_signs_off_figures_that_they_have_not_seen(team, desk):
    bob, cat = team
    bob.submit("explain", bob.form("/instruments/A", "explain"), reason="a crash")
    signing, prices = cat.form("/", "review"), market_crash()["A"][:-2]
    write_prices(desk.folder / "A.csv", prices.mask(prices.index == CRASH, 0.93 * prices))
    desk.run(clock=AFTER_THE_CRASH)
    reply = cat.submit("review", signing, reason="agreed")
    assert (reply.status_code, "it is now a loss of 16.26%" in text_of(reply)) == (409, True)
    assert "Signed off the exception" in text_of(cat.submit("review", forms_of(reply, "review")[0]))


def test_every_form_from_a_tab_that_was_logged_out_comes_back_after_the_login(team, desk):
    bob, _ = team
    for action, page in prepare_every_form(desk, bob).items():
        form, before = filled(bob.form(page, action)), len(trail(desk))
        bob.post("/logout")
        (login,) = forms_of(bob.submit(action, form), "/login")
        (login,) = forms_of(bob.post("/login", data=login | {"token": "a-wrong-token"}), "/login")
        (again,) = forms_of(bob.post("/login", data=login | {"token": token("bob")}), action)
        assert (again["reason"], len(trail(desk))) == (WORDS, before)
        assert (action, bob.submit(action, again).status_code, len(trail(desk))) == (action, 200, before + 1)


def test_a_form_comes_back_as_typed_after_an_error_or_a_login_in_another_tab(team, desk):
    bob, _ = team
    typed = {"reason": WORDS, "rule": "data", "until": "2001-01-01"}
    reply = bob.submit("silence", bob.form("/instruments/A", "silence"), **typed)
    (again,) = forms_of(reply, "silence")
    assert (reply.status_code, "is in the past" in text_of(reply), again | typed) == (422, True, again)
    bob.post("/login", data={"token": token("bob")})
    (again,) = forms_of(bob.submit("silence", again, until="2017-03-01"), "silence")
    desk.sql("ALTER TABLE silences RENAME TO away")
    reply = bob.submit("silence", again)
    desk.sql("ALTER TABLE away RENAME TO silences")
    assert (reply.status_code, trail(desk)) == (503, [])
    done = bob.submit("silence", forms_of(reply, "silence")[0])
    assert (done.url.path, "Silenced A: the data rule" in text_of(done)) == ("/instruments/A", True)


def test_silences_show_on_the_morning_page_and_end_one_at_a_time(team, desk, cli):
    bob, _ = team
    for rule in "data", "normality", "coverage":
        bob.submit(
            "silence", bob.form("/instruments/A", "silence"), reason="x", rule=rule, until="2999-01-01"
        )
    assert "3 silences in force" in bob.read("/")
    bob.submit("unsilence", forms_of(bob.get("/"), "unsilence")[1])
    assert re.findall(r'Silenced "(.*?)" on A', bob.read("/")) == ["Data trouble", "Too many exceptions"]
    cli("instrument", "forget", "A", "--yes", "-c", desk.config)
    assert (
        "Still silenced: the coverage rule"
        in cli("alerts", "unsilence", "A", "--rule=data", "-c", desk.config).out
    )


def test_a_doubt_that_came_after_the_page_is_not_accepted_with_it(team, desk):
    bob, _ = team
    form = filled(bob.form(prepare_every_form(desk, bob)["accept"], "accept"))
    prices = market_crash()["F"][:-2]
    write_prices(desk.folder / "F.csv", prices.mask(prices.index == prices.index[-1], 1000 * prices))
    desk.run(clock=AFTER_THE_CRASH)
    reply = bob.submit("accept", form)
    assert ("has changed since the page was shown" in text_of(reply), forms_of(reply, "accept")) == (True, [])


def test_what_is_signed_is_the_report_that_was_downloaded(team, desk):
    bob, cat = team
    stale, page = cat.form(f"/reports?end={CRASH}", "sign"), bob.get(f"/reports?end={CRASH}&instrument=a")
    read = bob.get(unescape(re.search(r'href="([^"]+)">Download and read', page.text)[1])).content
    digest = hashlib.sha256(read).hexdigest()
    desk.sql(
        "UPDATE alerts SET acknowledged_by = 'ann', acknowledged_at = '2017-02-22 22:00:00'"
    )  # while he read
    assert digest in text_of(bob.submit("sign", forms_of(page, "sign")[0]))
    (signed,) = bob.get("/api/v1/reports").json()
    assert (signed["signed_by"], signed["identity"], signed["instruments"]) == ("bob", "login", ["A"])
    assert bob.get(f"/api/v1/reports/{digest}").content == read
    bob.submit("explain", bob.form("/instruments/B", "explain"), reason="since")
    assert "no longer agrees with the record" in text_of(cat.submit("sign", stale))


def test_filters_take_part_of_a_name_and_no_page_is_a_dead_end(home, serve, person):
    prices = market_crash()[:-2]
    names = {"A": "Euro Stoxx", "B": "EURO", "C": "Yen 50%"}
    only_prices = home.file("Old euro", prices["D"], "monitored = false")
    home.configure(*(home.file(name, prices[column]) for column, name in names.items()), only_prices)
    home.run()
    serve(home)
    anyone = person(home)

    def shown(address):
        return set(re.findall(r'<a href="/instruments/[^"?#]+">([^<]+)', anyone.get(address).text))

    for path in "/exceptions", "/alerts":
        assert (shown(f"{path}?instrument=uro"), shown(f"{path}?instrument=EURO")) == (
            {"Euro Stoxx", "EURO"},
            {"EURO"},
        )
    assert shown("/find?q=euro") == {"Euro Stoxx", "EURO", "Old euro"}
    assert "kept only as prices" in anyone.read("/find?q=old")
    assert anyone.get("/find?q=50%25").url.path == "/instruments/Yen 50%"
    for path in "/exceptions", "/alerts", "/alerts/trail":
        assert 'No instrument has "zz" in its name. Show every instrument' in anyone.read(
            f"{path}?instrument=zz"
        )
    for path in "/", "/book", "/find", "/exceptions", "/alerts", "/alerts/trail", "/alerts/deliveries":
        assert "Page 9 is past the end of this list. Go to its first page" in anyone.read(f"{path}?page=9")
    mistaken = anyone.get("/exceptions?instrument=uro&start=2020-01-02&end=2020-01-01")
    assert forms_of(mistaken, "/exceptions") == [
        {"instrument": "uro", "start": "2020-01-02", "end": "2020-01-01"}
    ]
    assert 'href="/find?q=Stox"' in anyone.get("/instruments/Stox").text
