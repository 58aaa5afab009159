"""A team with its users, and a person who reads pages and sends their forms without a browser."""

import re
from html import unescape
from html.parser import HTMLParser

import httpx
from playwright.sync_api import expect

from tests.helpers import at, market_crash

ROLES = {"ann": "writer", "bob": "approver", "cat": "approver", "dan": "reader"}
CRASH, AFTER_THE_CRASH = "2017-02-21", at(2017, 2, 21, 22)


def token(name):
    return f"{name}-s3cret-token"


def users(roles=ROLES):
    entry = '[[web.users]]\nname = "{}"\ntoken = "{}"\nrole = "{}"\n'
    return "".join(entry.format(name, token(name), role) for name, role in roles.items())


def bearer(text):
    return {"authorization": f"Bearer {text}"}


def crash(desk, web=None, more=""):
    """Six instruments, run on the eve and then on the day on which A, B, C and D fall."""
    prices = market_crash()[:-2]
    entries = [desk.file(name, prices[name], more) for name in prices]
    desk.configure(*entries, web=users() if web is None else web)
    desk.run(as_of=prices.index[-2].date(), clock=at(2017, 2, 20, 22))
    desk.run(clock=AFTER_THE_CRASH)


def text_of(reply):
    """What a page's main part says, on one line."""
    main = re.sub(r"<script.*?</script>", "", reply.text.partition("<main")[2], flags=re.DOTALL)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", f"<{main}")).split())


class _Forms(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.found, self._select = [], None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "form":
            self.found.append((given.get("action"), {}))
        elif tag == "input" and self.found:
            self.found[-1][1][given["name"]] = given.get("value", "")
        elif tag == "select":
            self._select = given["name"]
        elif tag == "option" and ("selected" in given or self._select not in self.found[-1][1]):
            self.found[-1][1][self._select] = given["value"]


def forms_of(reply, action):
    """The fields of each form on a page that goes to this action, as a browser would send them."""
    path = action if action.startswith("/") else f"/actions/{action}"
    return [fields for target, fields in _Forms(reply.text).found if target == path]


class Person(httpx.Client):
    def __init__(self, desk, name=None):
        super().__init__(
            base_url=desk.site, headers={"accept": "text/html"}, follow_redirects=True, timeout=120
        )
        if name:
            self.post("/login", data={"token": token(name), "back": "/login"}, follow_redirects=False)

    def read(self, address):
        return text_of(self.get(address).raise_for_status())

    def form(self, address, action, **having):
        """The first form on that page which has these fields. A field that is None must be absent."""
        found = forms_of(self.get(address), action)
        return next(form for form in found if all(form.get(key) == value for key, value in having.items()))

    def submit(self, action, form, **typed):
        return self.post(f"/actions/{action}", data=form | typed)


def trail(desk):
    """What people have done, oldest first."""
    return desk.sql(
        "SELECT who, identity, action, instrument FROM actions WHERE identity != 'monitor' ORDER BY id"
    )


def drawn(tab, count):
    expect(tab.locator(".chart[data-drawn]")).to_have_count(count, timeout=60_000)
    assert tab.locator(".chart").evaluate_all(
        "charts => charts.every(chart => chart.querySelector('.scatterlayer path, .bars path'))"
    )
