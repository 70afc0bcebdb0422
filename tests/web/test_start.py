"""`mubeta start` in a real browser, with a real X server to get its keys."""

import json
import re
import signal
import threading
import urllib.request
from contextlib import suppress

import pytest
from playwright.sync_api import expect

from mubeta import read_recording
from mubeta._guide.folder import Folder
from mubeta._guide.settings import Settings
from mubeta._simulator import SimulatedPerson
from tests.support.boards import wait_until
from tests.support.browser import PHONE
from tests.support.desktop import KeyReceiver, x_server
from tests.support.fake_cyton import RATE, FakeCyton
from tests.support.hurried import Hurried
from tests.support.needs import posix
from tests.web.steps import MARKUP, answer_to, button, by_keyboard, is_accessible, shows, start


@pytest.fixture
def keys(monkeypatch):
    with x_server(monkeypatch), KeyReceiver() as receiver:
        yield receiver


def test_from_an_empty_folder_to_a_key_press_and_an_answer_by_keyboard_at_phone_width(
    page, keys, tmp_path, monkeypatch
):
    monkeypatch.setenv("SIMULATED_SKILL", "1")  # so that one run gives some commands
    page.set_viewport_size(PHONE)
    is_doubtful = False
    with start(tmp_path / MARKUP) as command:
        page.goto(command.link)
        for text, name in (
            (MARKUP, "Connect"),
            ("8 of 8 are good", "Next: learn how"),
            ("One movement for your switch", "Next: calibrate"),
            ("Ready when you are", "Start"),
            ("Trials, each held out", "Next: use it"),
            ("The outputs are paused", "Switch outputs on"),
        ):
            is_accessible(page, text)
            assert not keys.presses
            if name == "Next: use it" and page.get_by_text("Doubtful.").count():
                is_doubtful = True  # once in 500 runs, noise alone looks like muscle
                button(page, "Use").click()
            else:
                by_keyboard(page, name)
        wait_until(lambda: keys.presses)
        if not is_doubtful:
            button(page, "Ask").click()
            page.get_by_label("The simulated person").select_option("Means the second option")
            assert answer_to(page, lambda: by_keyboard(page, "Ask now")) == "No"
        assert command.end(signal.SIGTERM) == 0

    assert set(keys.presses) == {"space"}
    assert "Traceback" not in command.err
    shows(page, "Everything is saved")
    expect(page.locator("main img")).to_have_count(0)


def test_the_next_day_it_tunes_and_goes_live_with_one_baseline(page, keys, yesterdays_folder):
    Settings(yesterdays_folder).change(outputs={"keys": {"right": "a"}})
    page.emulate_media(color_scheme="dark")
    with start(yesterdays_folder, speed=20) as command:
        page.goto(command.link)
        button(page, "Next: the baseline").click()
        button(page, "Start").click()
        is_accessible(page, "The baseline is taken")
        assert not keys.presses
        button(page, "Tune").click()
        is_accessible(page, "Trials recognised")
        assert not keys.presses
        button(page, "Go live now").click()
        is_accessible(page, "The outputs are on")
        shows(page, re.compile("_tuned_simulated.onnx"))
        wait_until(lambda: keys.presses)
        assert command.err.count("Sit still") == 1

        button(page, "Practise").click()
        button(page, "Start").click()
        shows(page, re.compile(r"^[3-9] of 12 trials"))
        button(page, "Stop").click()
        is_accessible(page, "Day by day")

    assert set(keys.presses) == {"a"}
    assert len(list((yesterdays_folder / "models").iterdir())) == 2


def test_killed_at_each_step_it_loses_nothing(page, tmp_path):
    folder, kept = tmp_path / "me", {}

    def killed_after(*moves):
        """Take turns to press a button and wait for a text. Return the folder as it is then."""
        with start(folder) as command:
            page.goto(command.link)
            for name, text in zip(moves[::2], moves[1::2], strict=True):
                name(page) if callable(name) else button(page, name).click()
                shows(page, text)
        now = {path: path.read_bytes() for path in folder.rglob("[!.]*.*")}
        for path, content in kept.items():
            grew = path.suffix == ".jsonl" and now[path].startswith(content)
            assert (
                grew or now[path] == content or (path.suffix == ".toml" and content in now.values())
            )
        kept.update(now)
        return Folder(folder, simulated=True)

    def choose_feet(page):
        page.get_by_label("Feet").check()
        button(page, "Next: calibrate").click()

    def address(page):
        page.get_by_text("over the network").click()
        page.get_by_label("UDP").fill("127.0.0.1:9")
        page.keyboard.press("Tab")
        wait_until(lambda: page.wait_for_timeout(20) or "udp" in Settings(folder).outputs)

    six_or_more = re.compile(r"^([6-9]|1\d) of \d+ trials")
    assert killed_after("Connect", "are good").settings.board == {"name": "simulated"}

    after = killed_after("Learn", "How to", choose_feet, "Ready when", "Start", six_or_more)
    assert after.settings.commands == ["feet"]
    assert after.runs()[0].trials.total() >= 5

    after = killed_after("Calibrate", "You have", "Record more", "Training on your trials")
    assert sum(run.trials["feet"] for run in after.runs()) >= 10

    moves = (
        "Calibrate",
        "Trials, each held out",
        lambda page: button(page, "Practise").first.click(),
    )
    after = killed_after(*moves, "Practise your", "Start", six_or_more)
    assert len(after.history()) >= 5

    after = killed_after("Next: the baseline", "Fit the", "Start", "is taken", "Tune", "Tuning the")
    assert after.runs()[-1].trials.total() == 10

    after = killed_after("Use", "are paused", address, "are paused", "Switch outputs on", "are on")
    assert after.chosen(after.models()).card.commands == ("feet",)


def follow_cues(link, fake):
    """Let the fake's wearer imagine what the page asks for, and by turns once outputs are on."""
    rest_uv, imagery_uv = (
        SimulatedPerson("cyton", skill=0.9, seed=1).generate(100 * RATE, imagining)
        for imagining in (None, "hands")
    )
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    fake.samples = rest_uv
    with suppress(OSError), opener.open(link.replace("/?", "/updates?")) as updates:
        for line in updates:
            state = json.loads(line[6:] or "null") or {}
            decision = state.get("live", {}).get("decision")
            by_turns = (
                decision and not state["live"]["baseline_left_s"] and decision["time"] % 12 > 6
            )
            cued = state.get("calibration", {}).get("label") == "hands"
            fake.samples = imagery_uv if cued or by_turns else rest_uv


def test_the_same_way_on_a_fake_cyton_that_is_unplugged_in_a_run(page, keys, tmp_path, monkeypatch):
    monkeypatch.setenv("EVERY_PAGE_UPDATE", "1")  # the fake's wearer takes the cues from them
    folder = tmp_path / "me"
    fake = FakeCyton(tmp_path / "port", speed=10)
    with start(folder, "--board", "cyton", "--port", fake.link, "--driver", "serial") as command:
        page.goto(command.link)
        is_accessible(page, "There is no port")
        with fake:
            threading.Thread(target=follow_cues, args=(command.link, fake), daemon=True).start()
            for name in ("Connect", "Next: learn how", "Next: calibrate", "Start"):
                button(page, name).click()
            shows(page, re.compile(r"^([3-9]|1\d) of 20 trials"))
            fake.unplug()
            shows(page, "The board is lost")
            fake.plug()
            shows(page, "One run is seldom enough")
            button(page, "Use").click()
            page.get_by_role("slider").press("Home")
            button(page, "Switch outputs on").click()
            wait_until(lambda: keys.presses)

    assert Settings(folder).threshold == 0.01
    [path] = (folder / "recordings").iterdir()
    assert read_recording(path).channels[:3] == ("C3", "Cz", "C4")
    assert Folder(folder).runs()[0].trials.total() >= 20


def test_it_opens_the_browser_on_a_link_that_nobody_else_can_guess(tmp_path, monkeypatch):
    posix("shell scripts")
    (opener := tmp_path / "browser").write_text(f'#!/bin/sh\necho "$1" > {tmp_path}/link\n')
    opener.chmod(0o700)
    monkeypatch.setenv("BROWSER", str(opener))
    monkeypatch.setenv("HOME", str(tmp_path))
    with Hurried("start", "--web-port", 0, speed=1, cwd=tmp_path) as command:
        assert re.fullmatch(r"http://127.0.0.1:\d+/\?token=\S{20,}", command.link)
        wait_until(lambda: (tmp_path / "link").exists() and (tmp_path / "link").read_text())

    assert (tmp_path / "link").read_text().strip() == command.link
    assert (tmp_path / "mubeta-profile" / "mubeta.toml").exists()
