"""Users, their logins, a proxy's header, wrong guesses and four eyes."""

import signal
from datetime import timedelta

import httpx
import pytest

from monitor.config.load import load_config
from monitor.errors import ConfigError
from tests.helpers import wait_for
from tests.web.team import (
    AFTER_THE_CRASH,
    CRASH,
    ROLES,
    bearer,
    crash,
    forms_of,
    text_of,
    token,
    trail,
    users,
)

PROXY = 'user_header = "X-Forwarded-User"\ntrusted_proxies = ["127.0.0.1/32"]\n'


class Clock:
    def __init__(self):
        self.now = AFTER_THE_CRASH()

    def __call__(self):
        return self.now


def explain(client, name, **options):
    form = {"instrument": name, "date": CRASH, "reason": "a crash", "who": "bob"}
    return client.post("/actions/explain", data=form | options.pop("form", {}), **options)


def test_the_trail_takes_the_name_from_the_login_and_marks_one_that_was_typed(desk, serve, person, cli):
    crash(desk, 'token = "shared-s3cret"\n' + PROXY + users())
    client, ann, by_proxy = serve(desk, clock=AFTER_THE_CRASH), person(desk), person(desk)
    ann.post("/login", data={"token": token("ann"), "name": "bob"})
    explain(ann, "A", form=ann.form("/instruments/A", "explain") | {"reason": "x"})
    by_proxy.headers["x-forwarded-user"] = "CAT"
    explain(by_proxy, "B", form=by_proxy.form("/instruments/B", "explain") | {"reason": "x"})
    explain(client, "C", headers=bearer(token("ann")))
    explain(client, "D", headers=bearer("shared-s3cret"))
    cli("exceptions", "A", "--sign-off", CRASH, "--by=bob", "--reason=x", "--config", desk.config)
    expected = [("ann", "login"), ("cat", "proxy"), ("ann", "login"), ("bob", "typed"), ("bob", "typed")]
    assert [line[:2] for line in trail(desk)] == expected
    lines = cli("model", "log", "--format=json", "--config", desk.config).json
    assert [(line["who"], line["identity"]) for line in lines[-6:]] == [
        ("garch-monitor", "monitor"),
        *expected,
    ]
    register = ann.read(f"/exceptions?start={CRASH}")
    assert (register.count("bob (typed)"), register.count("(typed)")) == (2, 2)


def test_a_line_from_before_there_were_users_reads_as_typed(desk, cli):
    crash(desk)
    desk.sql(
        "INSERT INTO actions (at, who, action, subject) VALUES ('2017-02-21 22:00:00', 'ann', 'ack', 'x')"
    )
    assert cli("model", "log", "--format=json", "--config", desk.config).json[-1]["identity"] == "typed"


def test_a_login_ends_at_logout_and_after_its_time_and_leaves_no_secret(desk, serve, person):
    crash(desk, 'session = "2h"\n' + users())
    serve(desk, clock=(clock := Clock()))
    ann, elsewhere, thief = person(desk, "ann"), person(desk, "ann"), person(desk)
    cookie = thief.cookies["garch_monitor_session"] = ann.cookies["garch_monitor_session"]
    stored = str(desk.sql("SELECT * FROM logins"))
    assert (thief.get("/").status_code, cookie in stored, "s3cret" in stored + cookie) == (200, False, False)
    ann.post("/logout")
    clock.now += timedelta(minutes=119)
    assert [one.get("/").status_code for one in (ann, thief, elsewhere)] == [401, 401, 200]
    clock.now += timedelta(minutes=1)
    assert elsewhere.get("/").status_code == 401


@pytest.mark.parametrize("command", ["serve", "run"])
def test_a_reload_ends_the_logins_of_a_user_or_token_that_is_gone_and_never_opens_the_site(
    home, start, person, command
):
    crash(home)
    process, log, text = start(command), home.folder / "daemon.log", home.config.read_text()
    wait_for(lambda: "serving" in log.read_text())
    people = [person(home, name) for name in ROLES]

    def reload_with(new_users):
        before = log.read_text().count("config reloaded")
        home.config.write_text(text.replace(users(), new_users))
        process.send_signal(signal.SIGHUP)
        wait_for(lambda: log.read_text().count("config reloaded") > before)
        return [one.get("/alerts").status_code for one in people]

    changed = users({"bob": "reader", "cat": "approver", "dan": "reader"}).replace(
        token("cat"), "another-s3cret"
    )
    assert reload_with(changed) == [401, 200, 401, 200]
    assert forms_of(people[1].get("/alerts"), "ack") == []
    assert reload_with(users()) == [401, 200, 401, 200]
    assert reload_with("") == [401] * 4
    assert "s3cret" not in log.read_text()


def test_the_header_counts_only_once_and_straight_from_a_listed_proxy(home, serve):
    crash(home, PROXY + '[[web.users]]\nname = "Zoë"\nrole = "writer"')
    client, named = serve(home), [(b"x-forwarded-user", "zoë".encode())]
    assert "Zoë <small>writer" in client.get("/alerts", headers=named).text
    assert client.get("/alerts", headers=named * 2).status_code == 401
    stranger = client.get("/alerts", headers={"x-forwarded-user": "eve"})
    assert (stranger.status_code, "no user here" in stranger.text) == (403, True)
    assert (
        explain(client, "A", headers=named).status_code == 403
    )  # a browser sends it unasked, so it needs the key
    with httpx.Client(base_url=home.site, transport=httpx.HTTPTransport(local_address="127.0.0.2")) as other:
        assert other.get("/alerts", headers=[*named, (b"x-forwarded-for", b"127.0.0.1")]).status_code == 401


def test_anyone_whom_the_proxy_names_has_the_default_role(home, serve):
    crash(home, PROXY + 'default_role = "reader"')
    client = serve(home)
    statuses = [
        client.get("/", headers={"x-forwarded-user": name}).status_code
        for name in ("eve", "", "garch-monitor")
    ]
    assert statuses == [200, 401, 401]


@pytest.mark.parametrize("way", ["login", "bearer"])
def test_wrong_guesses_are_slowed_for_their_address_alone(home, serve, person, way):
    crash(home, PROXY + users())
    client = serve(home, clock=(clock := Clock()))
    ann = person(home, "ann")

    def attempt(text, sender="10.0.0.7"):
        client.cookies.clear()
        headers = {"x-forwarded-for": f"{text}, {sender}"}  # the first part is the guesser's own invention
        if way == "login":
            return client.post("/login", data={"token": text}, headers=headers)
        return client.get("/api/v1/limits", headers=headers | bearer(text))

    assert {attempt("outdated").status_code for _ in range(20)} == {401}
    assert [attempt(f"guess-{number}").status_code for number in range(5)] == [401] * 4 + [429]
    waits = []
    for number in range(8):
        waits.append(int(attempt(token("bob")).headers["retry-after"]))
        clock.now += timedelta(seconds=waits[-1])
        assert attempt(f"another-{number}").status_code == 401
    assert waits == [1, 2, 4, 8, 16, 32, 60, 60]
    assert attempt(token("bob"), sender="10.0.0.8").status_code < 400
    assert (
        ann.get("/api/v1/limits", headers={"x-forwarded-for": "10.0.0.7"} | bearer(token("bob"))).status_code
        == 200
    ) == (way == "login")
    assert ann.get("/", headers={"x-forwarded-for": "10.0.0.7"}).status_code == 200
    clock.now += timedelta(seconds=60)
    assert attempt(token("bob")).status_code < 400


@pytest.mark.parametrize("four_eyes", [True, False])
def test_under_four_eyes_nobody_approves_their_own_work(home, serve, cli, four_eyes):
    crash(
        home,
        f'token = "shared-s3cret"\nfour_eyes = {str(four_eyes).lower()}\n' + users(),
        'switch = "manual"',
    )
    client = serve(home, clock=AFTER_THE_CRASH)

    def do(name, action, **fields):
        form = {"instrument": "A", "date": CRASH, "reason": "x", "who": "eve", **fields}
        return client.post(
            f"/actions/{action}", data=form, headers=bearer(token(name) if name else "shared-s3cret")
        )

    assert do("bob", "explain").is_success
    assert do("bob", "pin", model="normal").is_success
    assert do("bob", "unpin").is_success
    cli("report", f"--end={CRASH}")
    outcomes = [
        cli("report", "--sign=report.html", "--by=bob").err,
        cli("exceptions", "A", "--set-aside", CRASH, "--by= BOB", "--reason=x").err,
        do("bob", "review").text,
        do("bob", "approve").text,
    ]
    assert ["four_eyes" in text for text in outcomes] == [four_eyes] * 4
    assert do(None, "explain").status_code == (403 if four_eyes else 200)
    assert do("cat", "review").is_success
    assert do("cat", "approve").is_success == four_eyes  # otherwise bob's approval has been taken
    assert do("bob", "approve", instrument="B").is_success


def test_a_refused_role_is_named_and_a_page_offers_only_what_the_role_may_do(home, serve, person):
    crash(home, more='switch = "manual"')
    serve(home, clock=AFTER_THE_CRASH)
    pages = {name: person(home, name).get("/instruments/A") for name in ("dan", "ann", "bob")}
    offered = {
        name: [bool(forms_of(page, action)) for action in ("explain", "approve")]
        for name, page in pages.items()
    }
    assert offered == {"dan": [False, False], "ann": [True, False], "bob": [True, True]}
    ann = person(home, "ann")
    refusal = text_of(ann.submit("approve", ann.form("/instruments/A", "explain"), reason="my own words"))
    assert ("needs the role approver" in refusal, "my own words" in refusal) == (True, True)


@pytest.mark.parametrize(
    ("web", "cause"),
    [
        ('user_header = "X-User"', "list its address in trusted_proxies"),
        ('trusted_proxies = ["proxy.example.com"]', "is no address"),
        ('trusted_proxies = ["0.0.0.0/0"]', "anyone take any name"),
        ('default_role = "reader"', "set user_header"),
        ('four_eyes = true\ntoken = "shared-s3cret"', "needs people"),
        ('[[web.users]]\nname = "ann"', "no way to log in"),
        (users({"ann": "admin"}), "choose from reader, writer, approver"),
        (users({"ann": "reader", "ANN": "writer"}), "2 users are named"),
        (f'token = "{token("ann")}"\n' + users(), 'token and the token of "ann" are the same'),
        ('[[web.users]]\nname = "ann"\ntoken = "s3cret"', "at least 8"),
    ],
)
def test_a_mistake_about_people_is_named_without_its_secret(home, web, cause):
    home.configure(web=web)
    with pytest.raises(ConfigError, match=cause) as caught:
        load_config(home.config)
    assert "s3cret" not in str(caught.value)


def test_commands_that_serve_nothing_need_no_users_token(home, cli):
    crash(home)
    home.config.write_text(home.config.read_text().replace(token("ann"), "${UNSET_TOKEN}"))
    assert (cli("status").status, "UNSET_TOKEN" in cli("serve").err) == (0, True)
