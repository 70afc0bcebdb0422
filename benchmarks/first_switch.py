"""Clicks and minutes from `mubeta start` to the first key press, on the first day and the next.

Run as `python -m benchmarks.first_switch`, on Linux with Xvfb. It takes a quarter of an hour, as
the simulated person goes in real time. The clicks are instant: putting a headset on, and reading,
come on top.
"""

import argparse
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pytest
from playwright.sync_api import Page

from benchmarks.simulated import MUBETA
from tests.support.boards import wait_until
from tests.support.browser import chromium
from tests.support.desktop import KeyReceiver, running, x_server

MOST_RUNS = 3


def first_day(page: Page) -> Iterator[str]:
    yield "Connect"
    page.get_by_role("row", name=re.compile(r"C3.*good.*\d+$")).first.wait_for()
    yield from ("Next: learn how", "Next: calibrate", "Start")
    for n_runs in range(1, MOST_RUNS + 1):
        page.get_by_text("Training on your trials").wait_for()
        page.get_by_text("Trials, each held out").wait_for()
        grade = page.locator(".result .uses b", has_text="Switch").inner_text()
        print(f"  after run {n_runs}: {grade}", flush=True)
        if grade == "Switch: good" or n_runs == MOST_RUNS:
            break
        yield "Record more"
    yield from ("Next: use it", "Switch outputs on")


def next_day(page: Page, *, tunes: bool) -> Iterator[str]:
    page.get_by_role("heading", name="8 of 8 are good").wait_for()
    yield from ("Next: the baseline", "Start")
    if tunes:
        yield "Tune"
        page.get_by_text("Trials recognised").wait_for()  # until then, going live skips the tuning
    yield "Go live now"


def save_a_round(page: Page, path: Path) -> None:
    page.get_by_role("button", name="Ask", exact=True).click()
    page.get_by_label("The question, if you want it shown").fill("What do you need?")
    page.get_by_role("radio", name=re.compile("^Needs")).check()
    page.get_by_role("button", name="Ask now").click()
    page.get_by_text("Round 4: now").wait_for()
    page.screenshot(path=path, clip={"x": 0, "y": 0, "width": 1060, "height": 640})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, help="then ask a question, and save a round")
    args = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        pytest.MonkeyPatch.context() as patch,
        x_server(patch),
        KeyReceiver() as keys,
        chromium() as browser,
    ):
        page = browser.new_page(viewport={"width": 1060, "height": 700})
        page.set_default_timeout(300_000)
        days = {
            "First day": first_day(page),
            "Next day": next_day(page, tunes=False),
            "Next day, tuned": next_day(page, tunes=True),
        }
        for day, clicks in days.items():
            start_s, n_clicks, n_presses = time.monotonic(), 0, len(keys.presses)
            words = [*MUBETA, "start", folder, "--no-browser", "--web-port", 0]
            with running(*words, stderr=subprocess.PIPE, text=True) as process:
                page.goto(re.search(r"http://\S+", process.stderr.readline())[0])
                for name in clicks:
                    page.get_by_role("button", name=name, exact=True).click()
                    n_clicks += 1
                page.get_by_text("The outputs are on").wait_for()
                wait_until(lambda n=n_presses: keys.presses[n:])
                minutes = (time.monotonic() - start_s) / 60
                print(f"{day}: {n_clicks} clicks, {minutes:.1f} minutes", flush=True)
                if args.picture and day == "First day":
                    save_a_round(page, args.picture)


if __name__ == "__main__":
    main()
