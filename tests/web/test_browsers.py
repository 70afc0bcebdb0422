"""What the page does about the limits of browsers, and about a server that does not answer."""

import re
import signal

import pytest
from playwright.sync_api import expect

from mubeta._guide.settings import Settings
from tests.support.hurried import Hurried
from tests.support.loopback import UdpReceiver
from tests.web.steps import button, shows, start

WEB = ("--board", "simulated", "--web", "--web-port", 0)


@pytest.fixture
def in_use(page, yesterdays_folder):
    """The step Use, with its outputs on."""
    with UdpReceiver() as receiver:
        Settings(yesterdays_folder).change(outputs={"udp": receiver.address})
        with start(yesterdays_folder, speed=1) as command:
            page.goto(command.link)
            button(page, "Use").click()
            button(page, "Switch outputs on").click()
            shows(page, "The outputs are on")
            yield command


def test_with_seven_tabs_open_pause_works_in_each_kind(page, in_use):
    tabs = [page, *(page.context.new_page() for _ in range(6))]
    for tab in tabs[1:]:
        tab.goto(in_use.link)
        shows(tab, "The outputs are on")

    button(tabs[-1], "Pause outputs").click()
    shows(page, "The outputs are paused")
    button(tabs[-1], "Switch outputs on").click()
    shows(page, "The outputs are on")
    page.keyboard.press("Escape")
    shows(tabs[-1], "The outputs are paused")


def test_a_pause_that_fails_says_so_and_an_ended_program_claims_nothing(page, in_use):
    page.route("**/request", lambda route: route.abort())
    button(page, "Pause outputs").click()
    shows(page, "The outputs may still be on!")
    page.unroute("**/request")
    button(page, "Pause outputs").click()
    expect(page.locator("#failure")).to_be_empty()

    button(page, "Switch outputs on").click()
    shows(page, "The outputs are on")
    in_use.end(signal.SIGTERM)
    shows(page, "The outputs are off")


def test_a_click_meant_as_a_pause_never_switches_the_outputs_on(page, in_use):
    pause = button(page, "Pause outputs")
    pause.click()
    button(page, "Test right").click()
    shows(page, "An output is being tested")
    box = pause.bounding_box()
    shows(page, "The outputs are paused")

    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    page.wait_for_timeout(500)
    expect(page.get_by_role("heading", name="The outputs are paused")).to_be_visible()


def test_an_old_safari_on_a_plain_link_works_and_is_told_to_keep_its_screen_on(
    page, yesterdays_folder
):
    page.add_init_script(
        """
        delete Element.prototype.checkVisibility;
        delete Navigator.prototype.wakeLock;
        window.resumed = 0;
        Object.defineProperty(AudioContext.prototype, "state", { get: () => "interrupted" });
        AudioContext.prototype.resume = async () => resumed++;
        """
    )
    with start(yesterdays_folder, speed=20) as command:
        page.goto(command.link)
        button(page, "Calibrate").click()
        page.get_by_role("checkbox", name="Sound").check()
        button(page, "Record more").click()
        shows(page, "cannot keep the screen on")
        before = page.evaluate("resumed")
        shows(page, re.compile(r"^([2-9]|1\d) of 20 trials"))

        assert page.evaluate("resumed") > before


def test_a_double_click_starts_a_round_and_does_not_pause_it(page, model_path, tmp_path):
    with Hurried("run", model_path, *WEB, "--baseline", 0, speed=5, cwd=tmp_path) as command:
        page.goto(f"{command.link}#practice")
        button(page, "Start").dblclick(delay=200)

        expect(page.locator(".score i").first).to_be_visible()


def test_a_loose_electrode_is_named_beside_the_main_button(page, yesterdays_folder):
    page.set_viewport_size({"width": 1280, "height": 800})
    with start(yesterdays_folder, speed=3) as command:
        page.goto(command.link)
        shows(page, "8 of 8 are good")
        command.rail_first_input()

        expect(page.get_by_text("C3: Railed: no contact")).to_be_in_viewport()
        expect(button(page, "Go on anyway")).to_be_in_viewport()
