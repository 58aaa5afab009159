from contextlib import ExitStack, closing

import pytest
from playwright.sync_api import sync_playwright

from tests.helpers import program
from tests.web.team import Person

# Chromium calls its makers at start-up unless it is told not to.
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program("chromium"), args=OFFLINE)
        yield chromium
        chromium.close()


@pytest.fixture
def new_tab(browser, home):
    """Opens a browser of its own, with a touch screen if it is narrow.

    Any error in a script, and any request for something that is not ours, fails the test.
    """
    faults = []

    def note_console(message):
        if message.type == "error" and "responded with a status of 4" not in message.text:
            faults.append(message.text)

    def note_request(request):
        if not request.url.startswith((home.site, "file:", "data:", "blob:")):
            faults.append(request.url)

    with ExitStack() as stack:

        def launch(width=1280):
            size = {"width": width, "height": 844 if width < 600 else 720}
            page = browser.new_page(base_url=home.site, viewport=size, has_touch=width < 600)
            stack.callback(page.close)
            page.on("console", note_console)
            page.on("pageerror", lambda error: faults.append(error))
            page.on("request", note_request)
            return page

        yield launch
    assert faults == []


@pytest.fixture
def tab(new_tab):
    return new_tab()


@pytest.fixture
def person():
    """Logs a user of `team` in, or with no name gives a stranger."""
    with ExitStack() as stack:

        def arrive(desk, name=None):
            return stack.enter_context(closing(Person(desk, name)))

        yield arrive
