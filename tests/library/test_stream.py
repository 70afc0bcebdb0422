import os
from itertools import islice
from types import SimpleNamespace

import pytest

import mubeta
from mubeta import Decoder, InputError, read_recording
from mubeta._streaming import lateness
from tests.support.boards import children, wait_until
from tests.support.fake_cyton import FakeCyton
from tests.support.scripted_board import ScriptedBoard


@pytest.mark.parametrize("driver", ["brainflow", "serial"])
def test_it_decides_as_push_does_and_an_exception_frees_the_board(
    tmp_path, csp_model, two_runs, driver
):
    recording, port = read_recording(two_runs[1]), tmp_path / "dongle"
    expected = Decoder(csp_model).push(recording.samples_uv)[:20]
    options, streamed = {"driver": driver, "montage": ",".join(recording.channels)}, []
    others = set(children(os.getpid()))

    def program():
        with mubeta.open_board("cyton", port, **options) as board:
            streamed.extend(islice(Decoder(csp_model).stream(board), 20))
            raise KeyError

    with FakeCyton(str(port), recording.samples_uv, speed=10) as fake:
        with pytest.raises(KeyError):
            program()
        wait_until(lambda: fake.commands[-1] == "s")

    assert [(d.time, d.label) for d in streamed] == [(d.time, d.label) for d in expected]
    assert set(children(os.getpid())) <= others


def test_it_goes_on_after_a_replug_and_trusts_only_fresh_samples(tmp_path, csp_model, two_runs):
    port = str(tmp_path / "dongle")
    with (
        FakeCyton(port, read_recording(two_runs[1]).samples_uv, speed=10) as fake,
        mubeta.open_board("cyton", port=port, driver="serial") as board,
    ):
        decisions = Decoder(csp_model).stream(board)
        next(decisions)
        fake.unplug()
        fake.plug()
        back = next(each for each in decisions if each.quality == "gap")
        fresh = next(each for each in decisions if each.quality == "ok")
    assert fresh.time - back.time >= 1.8


@pytest.mark.parametrize(("busy_s", "commands_come"), [(0.3, True), (1.5, False)])
def test_a_command_that_waited_for_a_slow_loop_is_dropped(
    csp_model, two_runs, monkeypatch, caplog, busy_s, commands_come
):
    recording, clock = read_recording(two_runs[1]), SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(lateness, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    hops = (recording.samples_uv[:, start : start + 25] for start in range(0, 15_000, 25))
    # After a pause, a real board gives nothing until it knows whether samples were lost.
    reads = (read for hop in hops for read in (hop[:, :0], hop))
    board, commands = ScriptedBoard(reads, recording.channels), set()

    for decision in islice(Decoder(csp_model, baseline_s=10).stream(board), 550):
        commands.add(decision.command)
        clock.now_s += busy_s

    assert (commands != {None}) == commands_come
    assert ("was dropped" in caplog.text) != commands_come


def test_a_stream_ends_in_time_or_with_its_board_and_refuses_a_closed_one(csp_model):
    with mubeta.open_board("simulated") as board:
        decoder = Decoder(csp_model)
        assert list(decoder.stream(board, seconds=0.3)) == []
        for _ in decoder.stream(board):
            board.close()
    with pytest.raises(InputError, match="is closed"):
        decoder.stream(board)


def test_a_board_that_does_not_fit_is_refused_at_once(csp_model):
    with pytest.raises(InputError, match="lacks the channels"):
        Decoder(csp_model).stream(ScriptedBoard())
    with pytest.raises(InputError, match="open_board"):
        Decoder(csp_model).stream("cyton")
