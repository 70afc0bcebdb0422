"""The step Use, with outputs that only take notes, and a clock that the tests set."""

from types import SimpleNamespace

import numpy as np
import pytest

from mubeta import Decision, InputError
from mubeta._guide import use
from mubeta._guide.folder import Folder
from mubeta._guide.session import Session
from mubeta._outputs.fan_out import FanOut
from mubeta._outputs.output import LONGEST_HOLD_S
from mubeta._simulator import SimulatedPerson
from tests.support.scripted_board import ScriptedBoard

UDP = {"udp": "127.0.0.1:9"}  # never opened
COMMAND = Decision(1.0, "right", {}, "right", "ok", {})


class NotedOutputs(FanOut):
    def __init__(self, targets, context, sent):
        super().__init__({})
        self.targets, self.context, self._sent, self.is_closed = targets, context, sent, False

    def send_anyway(self, decision):
        self._sent.append(decision)

    def close(self):
        self.is_closed = True


class Bench:
    """The step, and all that it has opened and sent. Outputs named in `broken` fail to open."""

    def __init__(self, path):
        self.now_s, self.opened, self.sent, self.broken, self.ports = 100.0, [], [], set(), []
        self.board = ScriptedBoard(channels=SimulatedPerson().channels)
        self.session = Session(Folder(path, simulated=True), self.board, {})
        self.settings, self.step = self.session.settings, use.UseStep(self.session)

    def open_outputs(self, targets, context, *, failures):
        failures |= {name: InputError("No device.") for name in self.broken & targets.keys()}
        self.opened.append(NotedOutputs(targets, context, self.sent))
        return self.opened[-1]

    def enter(self, outputs=None, *, at_once=False):
        self.settings.change(outputs=outputs)
        self.step.prepare()
        self.step.enter(at_once=at_once)

    def request(self, action, value=None):
        for panel in self.step.panels():
            panel.handle_request(action, value)

    def set_output(self, name, value, command=None):
        self.request("set_output", {"name": name, "command": command, "value": value})

    def wait(self, seconds):
        self.now_s += seconds
        self.step.take(np.empty((8, 0)))

    def passes_commands(self):
        self.sent.clear()
        for output in self.session.decoding.outputs:
            output.send(COMMAND)
        return self.sent == [COMMAND]

    def __getitem__(self, name):
        return next(panel for panel in self.step.panels() if panel.name == name).state()


@pytest.fixture
def bench(yesterdays_folder, monkeypatch):
    bench = Bench(yesterdays_folder)
    monkeypatch.setattr(use, "time", SimpleNamespace(monotonic=lambda: bench.now_s))
    monkeypatch.setattr(use, "open_outputs", bench.open_outputs)
    monkeypatch.setattr(use, "usb_ports", lambda: bench.ports)
    monkeypatch.setattr(use, "can_press_keys", lambda: True)
    return bench


@pytest.mark.parametrize("at_once", [False, True])
def test_default_keys_never_go_live_unasked(bench, at_once):
    bench.enter(at_once=at_once)

    assert bench.settings.outputs == {"keys": {"right": "space"}}
    assert bench["outputs"]["paused"]
    assert not bench.passes_commands()


@pytest.mark.parametrize("at_once", [False, True])
def test_saved_outputs_go_live_only_on_the_way_from_today(bench, at_once):
    bench.enter(UDP, at_once=at_once)

    assert [each.targets for each in bench.opened] == [bench.settings.outputs] == [UDP]
    assert bench.passes_commands() == bench["use"]["locked"] == at_once


@pytest.mark.parametrize("has_library", [False, True])
def test_no_default_keys_are_saved_where_none_can_be_pressed(bench, monkeypatch, has_library):
    monkeypatch.setattr(use, "can_press_keys", lambda: has_library)
    bench.broken = {"keys"}
    bench.enter()

    assert (bench.settings.outputs, bench["outputs"]["trouble"]) == ({}, "")
    assert bool(bench["use"]["key_names"]) == has_library


def test_several_commands_get_arrows_or_else_digits(bench):
    bench.step.prepare()
    for commands, keys in [
        (["feet", "grasp"], ["down", "2"]),
        ([*"abcdefghijk", "left"], [*"12345678901", "left"]),
    ]:
        bench.step._commands = commands
        assert bench.step._default_keys() == dict(zip(commands, keys, strict=True))


def test_switching_on_takes_one_baseline_and_leaving_closes_the_outputs(bench):
    bench.enter(UDP)
    decoder = bench.session.decoding.decoder
    bench.request("set_paused", True)
    assert not decoder.baseline_left_s
    bench.request("set_paused", False)
    decoder.push(np.zeros((8, 250)))
    bench.request("set_paused", True)
    assert not bench.passes_commands()
    bench.request("set_paused", False)
    assert (decoder.baseline_left_s, bench.passes_commands()) == (29, True)

    bench.step.leave()

    [outputs] = bench.opened
    assert (outputs.paused, outputs.is_closed, bench["outputs"]["paused"]) == (True, True, True)
    assert not bench.passes_commands()


def test_outputs_that_open_while_the_board_is_lost_send_nothing(bench):
    bench.board.connected = False
    bench.enter(UDP, at_once=True)

    assert not bench.passes_commands()
    assert "the board is lost" in bench["outputs"]["why"]


def test_the_page_says_why_no_command_comes(bench, monkeypatch):
    bench.enter({"keys": {"left": "a"}})
    assert bench["outputs"]["why"].endswith("switch them on. Then sit still for half a minute.")
    bench.request("set_paused", False)
    assert "until the baseline is taken" in bench["outputs"]["why"]
    decoding = bench.session.decoding
    decoding.take_baseline(0)
    assert "go nowhere" in bench["outputs"]["why"]

    monkeypatch.setattr(Session, "lacks_baseline", False)
    bench.request("set_paused", True)
    assert bench["outputs"]["why"].endswith("switch them on.")
    bench.set_output("keys", "b", "right")
    bench.request("set_paused", False)
    assert bench["outputs"]["why"].startswith("Imagine a movement")
    for name in ("silence", "baseline_failure"):
        setattr(decoding, name, name)
        assert bench["outputs"]["why"] == name


@pytest.mark.parametrize("hold", [False, True])
def test_a_test_sends_one_command_after_its_delay_even_while_paused(bench, hold):
    bench.enter(UDP | {"hold": hold})
    bench.request("test", "rest")
    assert not bench["outputs"]["testing"]
    bench.request("test", "right")
    bench.wait(2.75)
    assert (bench.sent, bench["outputs"]["testing"], bench["use"]["locked"]) == ([], True, True)
    assert bench["outputs"]["why"].startswith("Testing right in 3 s")

    bench.wait(0.25 + hold)
    assert [(d.command, d.held) for d in bench.sent] == [(None, None)] * hold + [("right", "right")]
    assert bench.sent[-1].probabilities == {"right": 1, "rest": 0}
    bench.wait(5)
    assert len(bench.sent) == 1 + hold
    assert bench.opened[0].context.longest_hold_s == (LONGEST_HOLD_S if hold else None)


def test_a_pause_calls_a_test_off(bench):
    bench.enter(UDP)
    bench.request("test", "right")
    bench.request("set_paused", True)
    bench.wait(5)

    assert not bench.sent


@pytest.mark.parametrize("outputs", [{"keys": {"left": "a"}}, {"gpio": {"right": 17}}])
def test_a_command_that_goes_nowhere_cannot_be_tested(bench, outputs):
    bench.broken = {"gpio"}
    bench.enter(outputs)

    with pytest.raises(InputError, match="goes nowhere"):
        bench.request("test", "right")


@pytest.mark.parametrize("request_", [("set_paused", False), ("test", "right")])
def test_outputs_cannot_be_changed_while_they_are_on_or_being_tested(bench, request_):
    bench.enter(UDP)
    bench.request(*request_)

    with pytest.raises(InputError, match="Pause them"):
        bench.set_output("udp", None)
    assert bench.settings.outputs == UDP


def test_each_field_is_saved_and_cleared_by_itself(bench):
    bench.enter(UDP | {"hold": True, "longest_hold": 2, "pulse": 0.5})
    before = bench.settings.outputs
    bench.set_output("keys", "a", "right")
    bench.set_output("gpio", 17, "right")
    assert bench.opened[-1].targets == UDP | {"keys": "right=a", "gpio": "right=17"}
    assert (bench.opened[-1].context.pulse_s, bench.opened[-1].context.longest_hold_s) == (0.5, 2)

    for name in ("keys", "gpio"):
        bench.set_output(name, None, "right")

    assert Folder(bench.session.folder.path).settings.outputs == before | {"keys": {}}
    assert [each.is_closed for each in bench.opened] == [True] * 4 + [False]


@pytest.mark.parametrize(
    ("choice", "complaint"),
    [
        (("serial", "COM1"), "not plugged in"),
        (("keys", "a", "left"), "no such command"),
        (("hold", 3), "true or false"),
        (("gpio", 17, "right"), "No device"),
    ],
)
def test_a_choice_that_cannot_work_changes_nothing(bench, choice, complaint):
    bench.broken = {"gpio"}
    bench.enter(UDP)

    with pytest.raises(InputError, match=complaint):
        bench.set_output(*choice)
    assert bench.settings.outputs == bench.opened[-1].targets == UDP


def test_a_broken_output_is_named_and_is_tried_again_at_the_next_switching_on(bench):
    bench.broken = {"gpio"}
    bench.enter(UDP | {"gpio": {"right": 17, "left": 4}}, at_once=True)
    assert bench["outputs"]["trouble"] == "The gpio output does not work. No device."
    n_opened = len(bench.opened)
    bench.request("set_paused", False)
    assert (len(bench.opened), bench.passes_commands()) == (n_opened, True)
    bench.request("set_paused", True)
    bench.set_output("gpio", None, "right")
    bench.settings.change(outputs=UDP | {"gpio": {"right": 17}})
    bench.request("test", "right")

    bench.broken = set()
    bench.request("set_paused", False)

    assert not bench["outputs"]["trouble"]


def test_ports_and_edits_by_hand_are_taken_in_each_second_but_only_while_paused(bench):
    bench.board.port = "COM2"
    bench.enter({"serial": "COM9"})
    bench.ports = ["COM1", "COM2", "COM3"]
    bench.wait(1)
    assert bench["use"]["ports"] == ["COM9"]
    bench.wait(0.25)
    assert bench["use"]["ports"] == ["COM9", "COM1", "COM3"]
    bench.set_output("serial", "COM3")

    bench.request("set_paused", False)
    Folder(bench.session.folder.path).settings.change(outputs=UDP)
    bench.wait(2)
    assert bench["use"]["outputs"] == {"serial": "COM3"}
    bench.request("set_threshold", 0.9)  # which reads the file again
    bench.request("test", "right")
    assert bench.opened[-1].targets == {"serial": "COM3"}
    assert bench.settings.threshold == bench.session.decoding.decoder.threshold == 0.9


@pytest.mark.parametrize("spec", [None, object()])
def test_pins_are_offered_only_with_their_library(bench, monkeypatch, spec):
    finder = SimpleNamespace(util=SimpleNamespace(find_spec=lambda name: spec))
    monkeypatch.setattr(use, "importlib", finder)
    bench.enter(UDP)

    assert bench["use"]["has_pins"] == bool(spec)
