"""Debian's Chromium, kept off the network."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.needs import program

PHONE = {"width": 360, "height": 700}
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.*, EXCLUDE localhost",
]


@contextmanager
def chromium(*options, headless=True):
    # The shell is the same browser without its own windows and menus, and costs far less.
    path = (headless and shutil.which("chromium-headless-shell")) or program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path, args=[*QUIET, *options], headless=headless
        )
        yield browser
        browser.close()


def fits_its_width(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
