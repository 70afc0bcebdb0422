"""The page in a real browser, against the simulated board."""

import re
import signal
from collections import Counter
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import expect

from mubeta._recordings.reading import read_recording
from tests.support.boards import wait_until
from tests.support.browser import PHONE, fits_its_width
from tests.support.cli import succeed
from tests.support.hurried import Hurried
from tests.support.quick import only_folds

WEB = ("--board", "simulated", "--web", "--web-port", 0)
QUICK = ("--method", "csp")
MARKUP = "<img src=x onerror=alert(1)>"


def heading(page, name):
    return page.get_by_role("heading", name=name)


def test_check_shows_every_electrode_and_finds_the_next_command_by_itself(page, tmp_path):
    with Hurried("check", *WEB, speed=5, cwd=tmp_path) as command:
        page.goto(command.link)
        expect(heading(page, "8 of 8 are good")).to_be_visible()
        expect(page.locator("svg .good")).to_have_count(8)
        expect(page.get_by_role("row", name="C3").first).to_have_text(re.compile(r"good.*18$"))
        traces_drawn = """document.querySelector("canvas").getContext("2d")
            .getImageData(200, 0, 1, 300).data.some(Boolean)"""
        wait_until(lambda: page.evaluate(traces_drawn))  # Playwright's own wait needs eval
    expect(page.get_by_role("alert")).to_contain_text("No connection")

    port = urlsplit(command.link).port
    with Hurried("record", "-o", "run.bdf", *WEB[:-1], port, speed=5, cwd=tmp_path):
        expect(heading(page, "Ready when you are")).to_be_visible()
        expect(page.get_by_role("alert")).to_be_hidden()


def test_the_page_shows_the_grade_the_baseline_and_an_electrode_that_is_left_out(
    page, model_path, tmp_path
):
    [facts] = succeed("info", model_path, "--json").objects
    words = ("run", model_path, *WEB, "--baseline", 20, "--without", "Pz")
    with Hurried(*words, speed=8, cwd=tmp_path) as command:
        page.goto(command.link)
        expect(page.locator(".model-verdict")).to_contain_text(
            f"{facts['grade'].capitalize()}. {facts['verdict']['headline']}"
        )
        command.says("The baseline is taken")
        expect(page.get_by_role("timer")).to_be_hidden()
        expect(page.locator(".quality")).to_contain_text("Working without Pz")
        expect(page.locator(".electrode-faults")).to_contain_text("Pz is left out by hand")
        page.get_by_role("button", name="Take the baseline again").click()
        expect(page.locator(".latest")).to_have_text("Sit still")
        expect(page.get_by_role("timer")).to_have_text(re.compile(r"^\d+ s to go"))


def test_calibrate_practise_lose_the_board_and_train_on_both(page, tmp_path, yesterdays_folder):
    words = ("record", "-o", "day1.bdf", "--classes", "right,rest", "--trials", 10, *WEB)
    with Hurried(*words, speed=30, cwd=tmp_path) as command:
        page.goto(command.link)
        page.get_by_role("checkbox", name="Sound").check()
        heading(page, "Ready when you are").click()
        page.keyboard.press("Space")
        command.says("Trial 2 ")
        page.get_by_role("button", name="Pause").click()
        expect(heading(page, "Paused")).to_be_visible()
        page.get_by_role("button", name="Go on").press("Enter")
        expect(heading(page, "Saved")).to_be_visible()
        assert command.end() == 0
    cues = read_recording(tmp_path / "day1.bdf").cues
    assert Counter(cue.label for cue in cues) == {"right": 10, "rest": 10}

    [model] = (yesterdays_folder / "models").iterdir()
    with Hurried("run", model, *WEB, "--json", speed=20, cwd=tmp_path) as command:
        page.goto(command.link)
        page.get_by_role("link", name="Practice").click()
        page.get_by_role("button", name="Start").click()
        expect(page.locator(".score i").first).to_be_visible()
        command.unplug()
        expect(page.get_by_role("alert")).to_contain_text("The board is lost")
        command.plug()
        expect(page.get_by_role("alert")).to_be_hidden()
        expect(heading(page, "of 12 hit")).to_be_visible()
        assert page.locator(".score .hit").count() >= 4
        assert command.end(signal.SIGTERM) == 0
    expect(page.get_by_role("alert")).to_contain_text("has ended")
    recordings = (tmp_path / "day1.bdf", tmp_path / "practice-1.bdf")
    with only_folds(1):
        succeed("train", *recordings, "-o", tmp_path / "2.onnx", *QUICK)


def test_live_shows_commands_changes_settings_and_loses_no_sample(page, tmp_path, model_path):
    words = ("run", model_path, *WEB, "--record", "run.bdf")
    with Hurried(*words, speed=10, cwd=tmp_path) as command:
        page.goto(command.link)
        expect(page.locator(".history li").first).to_have_text(re.compile("left|right"))
        page.get_by_role("slider").press("End")
        command.says("threshold is now 1")
        page.get_by_label("Freeze adaptation").check()
        command.says("Adaptation is frozen")
        page.get_by_role("button", name="Reset adaptation").click()
        command.says("Adaptation was reset")
        page.reload()
        expect(page.get_by_role("slider")).to_have_value("1")
        expect(page.get_by_label("Freeze adaptation")).to_be_checked()
        assert command.end(signal.SIGTERM) == 0
    assert np.isfinite(read_recording(tmp_path / "run.bdf").samples_uv).all()


def test_names_are_text_and_every_view_fits_a_phone_through_a_link_with_a_token(page, tmp_path):
    page.set_viewport_size(PHONE)
    web = (*WEB, "--web-host", "127.0.0.2")
    names = ("--classes", MARKUP, "--montage", f"C3,Cz,C4,FC3,FC4,CP3,CP4,{MARKUP}", "--trials", 1)
    with Hurried("record", "-o", f"{MARKUP}.bdf", *web, *names, speed=3, cwd=tmp_path) as command:
        page.goto(command.link)
        page.get_by_role("link", name="Electrodes").click()
        expect(page.get_by_role("rowheader", name=MARKUP)).to_be_visible()
        assert fits_its_width(page)
        page.get_by_role("link", name="Calibration").click()
        page.get_by_role("button", name="Start").click()
        expect(heading(page, MARKUP)).to_be_visible()
        expect(page.get_by_text(f"{MARKUP}.bdf")).to_be_visible()
        assert fits_its_width(page)

    succeed("simulate", "-o", tmp_path / "a.bdf", "--classes", f"left,{MARKUP}", "--trials", 10)
    with only_folds(1):
        succeed("train", tmp_path / "a.bdf", "-o", tmp_path / f"{MARKUP}.onnx", *QUICK)
    with Hurried("run", f"{MARKUP}.onnx", *web, speed=10, cwd=tmp_path) as command:
        page.goto(command.link)
        expect(heading(page, MARKUP)).to_be_visible()
        expect(page.get_by_text(f"{MARKUP}.onnx")).to_be_visible()
        assert fits_its_width(page)
        page.get_by_role("link", name="Practice").click()
        expect(page.locator(".targets")).to_contain_text(MARKUP[:10])
        assert fits_its_width(page)
    expect(page.locator("main img")).to_have_count(0)
