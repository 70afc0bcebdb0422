import threading
from types import SimpleNamespace

import pytest

from mubeta._outputs import fan_out
from mubeta._outputs.fan_out import FanOut
from mubeta._outputs.output import Output
from tests.support.boards import wait_until
from tests.support.events import EVENTS

BACKLOG = 600  # as docs/outputs.md states


class Consumer(Output):
    def __init__(self, stuck=False):
        self.got, self.free = [], threading.Event()
        if not stuck:
            self.free.set()

    def send(self, decision):
        self.got.append(decision.time)
        self.free.wait()

    def board_changed(self, *, connected):
        self.got.append(connected)

    def close(self):
        self.got.append("closed")


def test_a_healthy_output_gets_everything_in_order_even_at_exit(decide):
    consumer = Consumer()
    outputs = FanOut({"healthy": consumer})

    for time in range(300):
        outputs.send(decide(time))
    outputs.board_changed(connected=False)
    outputs.close()

    assert consumer.got == [*range(300), False, "closed"]


def test_nothing_is_sent_while_the_board_is_lost(decide):
    consumer = Consumer()
    outputs = FanOut({"motor": consumer})

    outputs.board_changed(connected=False)
    outputs.send(decide(5, command="left"))
    outputs.board_changed(connected=True)
    outputs.send(decide(9))
    outputs.close()

    assert consumer.got == [False, True, 9, "closed"]


def test_the_loss_of_the_board_is_told_even_while_paused():
    consumer = Consumer()
    outputs = FanOut({"game": consumer})

    outputs.set_paused(True)
    outputs.board_changed(connected=False)
    outputs.close()

    assert consumer.got == [False, "closed"]


def test_a_stuck_output_holds_up_neither_the_others_nor_the_exit(decide, monkeypatch):
    monkeypatch.setattr(fan_out, "CLOSING_S", 0.05)
    stuck, healthy = Consumer(stuck=True), Consumer()
    outputs = FanOut({"stuck": stuck, "healthy": healthy})

    for time in range(5):
        outputs.send(decide(time))
    outputs.close()

    wait_until(lambda: healthy.got == [*range(5), "closed"])
    assert len(stuck.got) <= 1
    stuck.free.set()


def test_an_output_that_falls_far_behind_loses_the_oldest_and_is_named(decide, caplog):
    slow = Consumer(stuck=True)
    outputs = FanOut({"--slow": slow})
    outputs.send(decide(-1))
    wait_until(lambda: slow.got)

    for time in range(3 * BACKLOG):
        outputs.send(decide(time))
    slow.free.set()
    wait_until(lambda: len(slow.got) > BACKLOG)
    outputs.close()

    assert slow.got == [-1, *range(2 * BACKLOG, 3 * BACKLOG), "closed"]
    assert caplog.text.count("--slow is too slow") == 1


def test_an_outputs_error_reaches_the_caller_once_the_others_are_closed(decide):
    class Broken(Consumer):
        def send(self, decision):
            self.free.wait()
            raise BrokenPipeError

    broken, healthy = Broken(stuck=True), Consumer()
    outputs = FanOut({"broken": broken, "healthy": healthy})
    outputs.send(decide(1))
    broken.free.set()

    with pytest.raises(BrokenPipeError):
        outputs.close()

    assert (broken.got, healthy.got) == (["closed"], [1, "closed"])


def test_a_decision_sent_at_once_never_overtakes_one_that_waits(decide):
    class Eager(Consumer):
        def send_at_once(self, decision):
            if decision.command is None:
                self.got.append(f"{decision.time} at once")
            return decision.command is None

    eager = Eager(stuck=True)
    outputs = FanOut({"eager": eager})

    outputs.send(decide(1))
    outputs.send(decide(2, command="left"))
    wait_until(lambda: 2 in eager.got)
    outputs.send(decide(3))
    eager.free.set()
    outputs.close()

    assert eager.got == ["1 at once", 2, 3, "closed"]


def test_a_pause_drops_what_waits_and_what_comes_until_it_ends(decide):
    consumer = Consumer(stuck=True)
    outputs = FanOut({"motor": consumer})
    outputs.send(decide(1))
    wait_until(lambda: consumer.got)
    outputs.send(decide(2))

    outputs.set_paused(True)
    outputs.send(decide(3))
    outputs.set_paused(False)
    outputs.send(decide(4))
    consumer.free.set()
    outputs.close()

    assert consumer.got == [1, 4, "closed"]


def test_a_command_that_waited_for_a_slow_reader_is_dropped(decide, monkeypatch, caplog):
    clock, slow, commands = SimpleNamespace(now_s=0.0), Consumer(stuck=True), []
    monkeypatch.setattr(fan_out, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    outputs = FanOut({"--slow": slow})
    outputs.send(decide(1))
    wait_until(lambda: slow.got)
    slow.send = lambda decision: commands.append(decision.command)

    clock.now_s = 7.0
    outputs.send(decide(2, command="left"))
    clock.now_s = 7.25
    outputs.send(decide(3, command="right"))  # which waits for exactly the second that is allowed
    clock.now_s = 8.25
    outputs.send(decide(4, command="right"))
    slow.free.set()
    outputs.close()

    assert commands == [None, "right", "right"]
    assert "'left' was dropped" in caplog.text


class Recorder(Consumer):
    """Also notes events, pauses and releases."""

    def announce(self, event):
        self.got.append(event.kind)

    def pause_changed(self, *, paused):
        self.got.append("paused" if paused else "resumed")

    def release(self):
        self.got.append("released")


def test_a_pause_lets_through_only_a_trials_result_and_a_requested_test(decide, caplog):
    outputs = FanOut({"motor": (motor := Recorder())})

    outputs.set_paused(False)
    outputs.announce(EVENTS[0])
    outputs.set_paused(True)
    for event in EVENTS:
        outputs.announce(event)
    outputs.send_anyway(decide(7))
    wait_until(lambda: 7 in motor.got)
    outputs.set_paused(False)
    outputs.close()

    assert motor.got == ["cue", "paused", "trial", 7, "resumed", "released", "closed"]
    assert not caplog.messages


def test_the_outputs_run_only_while_the_switch_is_open_and_no_pause_is_asked_for(decide, caplog):
    caplog.set_level("INFO", "mubeta")
    motor, switch = Recorder(), SimpleNamespace(is_closed=False)
    motor.read_pause_switch = lambda: switch.is_closed
    outputs = FanOut({"motor": motor, "other": Consumer()})

    def is_paused_with(*, closed):
        switch.is_closed = closed
        outputs.send(decide())
        return outputs.paused

    assert not is_paused_with(closed=False)
    assert is_paused_with(closed=True)
    outputs.set_paused(False)
    assert outputs.paused
    assert not is_paused_with(closed=False)
    outputs.set_paused(True)
    assert is_paused_with(closed=False)
    outputs.close()

    assert [message.split()[-1] for message in caplog.messages] == ["off.", "on."]


@pytest.mark.parametrize("call", ["send", "board_changed"])
def test_an_outputs_error_is_raised_once_by_a_later_call(decide, call):
    broken = Recorder()
    broken.announce = lambda event: 1 / 0
    outputs = FanOut({"broken": broken})
    outputs.announce(EVENTS[0])

    with pytest.raises(ZeroDivisionError):
        wait_until(
            lambda: outputs.send(decide()) if call == "send" else outputs.board_changed(connected=1)
        )
    outputs.close()

    assert broken.got == ["released", "closed"]


def test_the_keys_and_the_troubles_of_all_outputs_are_gathered():
    class Unplugged(Consumer):
        keys, trouble = [("ctrl", "a")], "Unplugged."

    outputs = FanOut({"a": Unplugged(), "b": Consumer(), "c": Unplugged()})
    outputs.close()

    assert (outputs.keys, outputs.trouble) == ([("ctrl", "a")] * 2, "Unplugged. Unplugged.")


def test_an_idle_output_is_offered_each_decision_at_once_and_not_while_tasks_wait(decide):
    eager = Consumer()
    eager.send_at_once = lambda decision: not eager.got.append("at once")
    outputs = FanOut({"eager": eager})
    [thread] = outputs._threads

    with thread._posted:  # keeps the thread from taking the task
        outputs.board_changed(connected=True)
        outputs.send(decide(1))
    wait_until(lambda: outputs.send(decide(2)) or "at once" in eager.got)
    outputs.close()

    assert eager.got[:2] == [True, 1]


def test_stuck_outputs_share_two_seconds_at_exit_and_cannot_keep_the_process_alive(monkeypatch):
    clock, waits_s = iter([10.0, 10.5, 13.0]), []
    outputs = FanOut({"a": Consumer(), "b": Consumer()})
    monkeypatch.setattr(fan_out, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    for thread in outputs._threads:
        thread.join = waits_s.append

    outputs.close()

    assert waits_s == [1.5, 0]
    assert all(thread.daemon for thread in outputs._threads)
