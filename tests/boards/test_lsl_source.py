import contextlib
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mubeta import InputError, read_recording
from mubeta._boards import lsl_link
from mubeta._boards.opening import open_board
from tests.support.boards import read_until, take
from tests.support.cli import succeed
from tests.support.loopback import confined_pylsl


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr(lsl_link, "SEARCH_S", 0.7)


@contextlib.contextmanager
def streaming(name, kind="EEG", rate=250, labels=None, unit=None, first=0):
    """Send 0, 1, 2… on the first of two channels, and the negatives on the second."""
    pylsl = confined_pylsl()
    info = pylsl.StreamInfo(name, kind, 2, rate, "float32", "openbcigui")
    if labels:
        info.set_channel_labels(labels)
        info.set_channel_units(unit)
    stop = threading.Event()

    def send(outlet):
        index = first
        while not stop.wait(0.02):
            if outlet.have_consumers():
                outlet.push_chunk([[n, -n] for n in range(index, index + 5)])
                index += 5

    sender = threading.Thread(target=send, args=[pylsl.StreamOutlet(info)])
    sender.start()
    try:
        yield
    finally:
        stop.set()
        sender.join()


def test_the_eeg_stream_is_found_with_its_names_and_unit():
    with (
        streaming("cap", labels=["EEG c3", "C4"], unit="millivolts"),
        streaming("motion", kind="Mocap"),
        open_board("lsl") as board,
    ):
        assert (board.channels, board.sampling_rate) == (("C3", "C4"), 250)
        assert_allclose(take(board, 50), np.outer([1000, -1000], range(50)))


def test_a_bare_stream_like_the_guis_is_followed_across_a_restart():
    with contextlib.ExitStack() as stack:
        with streaming("obci_eeg1"):
            board = stack.enter_context(open_board("lsl", port="obci_eeg1"))
            take(board, 10)
        read_until(board, lambda _: not board.connected)
        with streaming("obci_eeg1"):
            samples_uv = read_until(board, lambda read: np.isfinite(read[0]).sum() >= 10)[0]

    assert board.channels == ("ch1", "ch2")
    assert np.isnan(samples_uv[:100]).all()
    assert_allclose(samples_uv[np.isfinite(samples_uv)][:10], range(10))


def test_a_doubtful_choice_is_left_to_the_user():
    with streaming("one", rate=0), streaming("two"):
        with pytest.raises(InputError, match=r"one, two.*--port NAME"):
            open_board("lsl")
        with pytest.raises(InputError, match=r"'three' \(found: one, two\)"):
            open_board("lsl", port="three")
        with pytest.raises(InputError, match="--rate"):
            open_board("lsl", port="one")
        with open_board("lsl", port="one", rate=200) as board:
            assert board.sampling_rate == 200


def test_a_wider_amplifier_is_recorded_whole(tmp_path):
    path = tmp_path / "run.bdf"
    with streaming("wide", first=1_500_000):
        succeed("record", "-o", path, "--board", "lsl", "--seconds", 1)

    falling_uv = read_recording(path).samples_uv[-1]  # the rising channel looks like a counter
    assert_allclose(falling_uv, -1_500_000 - np.arange(len(falling_uv)), atol=0.5)


def test_a_true_rate_takes_the_place_of_the_stated_one():
    with streaming("wrong", rate=500), open_board("lsl", true_rate=250) as board:
        assert board.sampling_rate == 250
