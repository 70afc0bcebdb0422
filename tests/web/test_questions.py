"""Questions in a real browser."""

import json
import shutil
from contextlib import closing
from datetime import date, timedelta

from playwright.sync_api import expect

from mubeta._boards.simulated import SimulatedBoard
from mubeta._guide.folder import Folder
from mubeta._live.recorder import Recorder
from mubeta._simulator import SimulatedPerson
from tests.support.browser import PHONE
from tests.support.hurried import Hurried
from tests.web.steps import MARKUP, answer_to, button, by_keyboard, is_accessible, shows, start

# A browser without a screen has no voice, so this stands in for one and lists what is said.
VOICE = """
window.said = [];
window.SpeechSynthesisUtterance = class { constructor(text) { this.text = text; } };
speechSynthesis.getVoices = () => [{ localService: true, lang: "en" }];
speechSynthesis.speak = ({ text }) => said.push(text);
"""


def test_from_a_model_to_an_answer_and_to_none_at_rest_by_keyboard_at_phone_width(
    page, yesterdays_folder, monkeypatch
):
    monkeypatch.setenv("SIMULATED_SKILL", "1")
    page.set_viewport_size(PHONE)
    page.emulate_media(forced_colors="active")
    with start(yesterdays_folder) as command:
        page.goto(command.link)
        button(page, "Calibrate").click()
        by_keyboard(page, "Next: ask a question")
        is_accessible(page, "Ask a question")
        page.get_by_label("The question, if you want it shown").fill(MARKUP)
        page.get_by_label("The simulated person").select_option("Means the second option")
        assert answer_to(page, lambda: by_keyboard(page, "Ask now")) == "No"
        is_accessible(page, MARKUP)
        by_keyboard(page, "That was wrong")
        shows(page, "will not learn from it")

        page.get_by_label("The simulated person").select_option("Only rests")
        by_keyboard(page, "Ask now")
        expect(page.get_by_role("heading", name="No answer")).to_be_visible()
        expect(page.locator(".explanation")).not_to_be_empty()

    expect(page.locator("main img")).to_have_count(0)
    assert "Traceback" not in command.err


def test_a_board_made_on_the_page_is_asked_by_ear(page, yesterdays_folder):
    page.add_init_script(VOICE)
    with start(yesterdays_folder, speed=15) as command:
        page.goto(command.link)
        button(page, "Ask").click()
        page.get_by_text("Make or change a board").click()
        for label, text in (("Its name", "Drinks"), ("Option 1", "Tea"), ("Option 2", "Water")):
            page.get_by_label(label, exact=True).fill(text)
        button(page, "Save this board").click()
        page.get_by_role("radio", name="Drinks").check()
        is_accessible(page, "Tea · Water")
        page.get_by_role("checkbox", name="Speak and sound").check()

        def ask():
            page.evaluate("said.length = 0")
            button(page, "Ask now").click()

        assert answer_to(page, ask) == "Tea"

    first, *rounds, last = page.evaluate("said")
    assert (first, last) == ("Drinks Sit still, and imagine nothing.", "Tea")
    assert set(rounds) == {"Tea: right. Water: rest.", "Tea: rest. Water: right."}


def test_ask_shows_the_same_view(page, model_path, tmp_path):
    words = ("ask", model_path, "tea", MARKUP, "--board", "simulated", "--web", "--web-port", 0)
    with Hurried(*words, speed=8, cwd=tmp_path) as command:
        page.goto(command.link)
        expect(page.locator(".option h3")).to_have_text(["tea", MARKUP])
        is_accessible(page, "Round")
        expect(page.locator(".answer")).to_have_text("tea")
        assert command.end() == 0

    assert command.out == "tea\n"


def test_a_folder_of_60_days_opens_and_trains_on_its_calibration(page, yesterdays_folder, tmp_path):
    shutil.rmtree(yesterdays_folder / "models")
    board = SimulatedBoard(seed=0)
    with closing(Recorder(baseline := tmp_path / "baseline.bdf", board)) as recorder:
        recorder.add(SimulatedPerson("cyton", seed=0).generate(30 * 250, None))
    with (yesterdays_folder / "practice.jsonl").open("w") as history:
        for number in range(60):
            day = date(2026, 1, 2) + timedelta(number)
            name = f"{day}_09-00-00_tuning_simulated.bdf"
            shutil.copy(baseline, yesterdays_folder / "recordings" / name)
            line = {"time": f"{day} 09:05:00", "recording": name, "model": "", "cue": "right"}
            print(json.dumps(line | {"outcome": "hit", "n_false": 0, "rest_s": 5}), file=history)

    with start(yesterdays_folder) as command:
        page.goto(command.link)
        button(page, "Calibrate").click()
        shows(page, "You have 20 of each")
        shows(page, "It is the first model")
        button(page, "Progress").click()
        is_accessible(page, "with 40 cued trials")
        expect(page.locator(".chart .hits rect")).to_have_count(60)

    [model] = Folder(yesterdays_folder, simulated=True).models()
    assert model.score.trials == 40
