import pytest
from playwright.sync_api import expect

from tests.support.boards import PATIENCE_S
from tests.support.browser import chromium

expect.set_options(timeout=1000 * PATIENCE_S)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A page that must raise no error or dialog, and fetch nothing from elsewhere."""
    faults = []

    def note_console(message):
        # The page keeps calling after a command has ended, which Chromium reports.
        hung_up = (
            message.location["url"].endswith(("/updates", "/update", "/request"))
            and "net::ERR" in message.text
        )
        if message.type == "error" and not hung_up:
            faults.append(message.text)

    def note_request(request):
        if not request.url.startswith("http://127.0.0."):
            faults.append(request.url)

    # Without animations, the browser draws only when something has changed.
    options = {"viewport": {"width": 900, "height": 700}, "reduced_motion": "reduce"}
    with browser.new_context(**options) as context:
        page = context.new_page()
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("console", note_console)
        page.on("request", note_request)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        yield page
    assert not faults
