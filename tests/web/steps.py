"""What the browser's tests of `mubeta start` share."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.browser import fits_its_width
from tests.support.hurried import Hurried

MARKUP = "<img src=x onerror=alert(1)>"


def start(folder, *options, speed=30):
    words = ("start", folder, "--no-browser", "--web-port", 0, *options)
    return Hurried(*words, speed=speed, cwd=folder.parent)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def shows(page, text):
    expect(page.get_by_text(text).locator("visible=true").first).to_be_visible()


def is_accessible(page, text):
    shows(page, text)
    found = Axe().run(page).response["violations"]
    assert not [(each["id"], each["nodes"][0]["html"]) for each in found]
    assert fits_its_width(page)


def by_keyboard(page, name):
    """Go forward with Tab until a button has the focus, and press Enter."""
    target = button(page, name)
    expect(target).to_be_visible()
    for _ in range(25):
        if target.evaluate("button => button === document.activeElement"):
            break
        page.keyboard.press("Tab")
    expect(target).to_be_focused(timeout=1)
    page.keyboard.press("Enter")


def answer_to(page, ask):
    """Call `ask` and return the answer. As a carer would, ask again if there is none."""
    answer, no_answer = page.locator(".answer"), page.get_by_role("heading", name="No answer")
    for _ in range(3):
        ask()
        expect(no_answer).to_be_hidden()
        expect(answer.or_(no_answer).locator("visible=true").first).to_be_visible()
        if not no_answer.is_visible():
            return answer.inner_text()
    return None
