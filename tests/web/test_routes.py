"""Every route, with every role and with none. A new route fails here until someone says who may use it."""

import re

import httpx
import pytest

from monitor.config.load import load_config
from monitor.web.app import create_app
from monitor.web.changes import CHANGES
from monitor.web.site import Site
from tests.web.team import AFTER_THE_CRASH, CRASH, bearer, crash, token, users

OPEN = {"GET /healthz", "GET /readyz", "GET /login", "POST /login", "POST /logout"}
OPEN |= {"GET /static/style.css", "GET /static/icon.svg"}
WRITING = {f"POST /actions/{name}" for name in ("ack", "explain", "silence", "unsilence", "resend")}
APPROVING = {f"POST /actions/{name}" for name in ("review", "approve", "pin", "unpin", "accept", "sign")}
RANKS = {None: 0, "reader": 1, "writer": 2, "approver": 3}
TEAM = {"dan": "reader", "ann": "writer", "bob": "approver"}
WEB = 'token = "shared-s3cret"\nread_token = "read-s3cret"\nuser_header = "X-User"\ntrusted_proxies = ["127.0.0.1"]\n'


def routes_of(router):
    for route in router.routes:
        if included := getattr(route, "original_router", None):
            yield from routes_of(included)
        else:
            yield from ((method, route.path) for method in route.methods - {"HEAD"})


def requests_to(desk):
    fillings = {
        "/actions/{action}": CHANGES,
        "/static/{name}": ["style.css", "icon.svg", "charts.js", "plotly.min.js"],
    }
    with desk.database() as database:
        config = load_config(desk.config)
        routes = set(routes_of(create_app(Site(lambda: config, database))))
    for method, path in sorted(routes):
        for filling in fillings.get(path, [CRASH if "{date}" in path else "A"]):
            yield f"{method} {re.sub(r'{[^}]*}', filling, path)}"


def least_rank(request):
    if request.startswith("GET") or request in OPEN:
        return int(request not in OPEN)
    assert request in WRITING | APPROVING, f"say who may {request}"
    return 2 if request in WRITING else 3


def arrivals(way):
    """Each role's credentials for this way in, and some that must count as none."""
    if way == "token":
        yield from ((role, bearer(token(name)), None) for name, role in TEAM.items())
        yield from (("approver", bearer("shared-s3cret"), None), ("reader", bearer("read-s3cret"), None))
        yield from ((None, {}, None), (None, bearer("wrong"), None), (None, bearer(""), None))
    elif way == "login":
        yield from ((role, {}, token(name)) for name, role in TEAM.items())
        yield None, {"cookie": "garch_monitor_session=made.up"}, None
    else:
        yield from ((role, {"x-user": name}, None) for name, role in TEAM.items())
        yield None, {"x-user": "a stranger"}, None


@pytest.mark.parametrize("way", ["token", "login", "proxy"])
def test_each_route_lets_in_just_the_roles_that_it_should(home, serve, way):
    crash(home, WEB + users(TEAM))
    serve(home, clock=AFTER_THE_CRASH)
    requests, wrong = list(requests_to(home)), []
    assert OPEN | WRITING | APPROVING | {"GET /", "GET /metrics", "GET /api/v1/instruments/A/var"} <= set(
        requests
    )
    for role, headers, login in arrivals(way):
        headers = {name: value.strip() for name, value in headers.items()}
        with httpx.Client(base_url=home.site, headers=headers, timeout=120) as client:
            if login:
                client.post("/login", data={"token": login})
            key = re.search(r'name="key" value="(\w+)"', client.get("/alerts").text)
            for request in sorted(requests, key=lambda request: request.startswith("POST /log")):
                method, path = request.split()
                form = {"key": key[1] if key else "", "token": "read-s3cret"} if method == "POST" else None
                status = client.request(method, path, data=form).status_code
                if status >= 500 or (status in (401, 403)) != (RANKS[role] < least_rank(request)):
                    wrong.append((role, request, status))
    assert wrong == []
