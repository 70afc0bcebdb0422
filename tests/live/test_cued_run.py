import itertools
from collections import Counter

import mne
import numpy as np
import pytest

from mubeta._live import cued_run
from mubeta._live.cued_run import CuedRun
from mubeta._live.protocol import Protocol
from mubeta._live.recorder import Recorder
from mubeta._recordings.reading import read_recording
from tests.support.scripted_board import ScriptedBoard

READ = 25
LEVELS_UV = {None: 0, "left": 100, "right": 200}


class Sitting:
    """A run whose board reports, as its voltage, the cue that it has been told of."""

    def __init__(self, path, trials=3):
        self.path, self.board = path, ScriptedBoard()
        protocol = Protocol(trial_s=4, block_trials=4, break_s=10)
        self.run = CuedRun(
            self.board, Recorder(path, self.board), ["left", "right"], trials, protocol
        )

    def read(self, count=1):
        for _ in range(count):
            self.run.take(np.full((2, READ), float(LEVELS_UV[self.board.cue])))

    def go_until(self, phase, reads_to_show=0):
        for _ in range(10_000):
            if self.run.phase == phase:
                return
            if self.run.phase == "cue":
                self.read(reads_to_show)
                self.run.shown(self.run.n_cues)
            else:
                self.read()
        pytest.fail(f"stuck at {self.run.phase}")

    def set_connected(self, connected):
        self.board.connected = connected
        self.run.board_changed(connected=connected)

    def finish(self, reads_to_show=0):
        self.go_until("ended", reads_to_show)
        self.run.recorder.close()
        return read_recording(self.path)


@pytest.fixture
def sitting(tmp_path, monkeypatch):
    monkeypatch.setattr(cued_run, "SHOW_WITHIN_S", 1000)
    sitting = Sitting(tmp_path / "run.bdf")
    sitting.run.resume()
    yield sitting
    sitting.run.recorder.close()


@pytest.mark.parametrize("reads_to_show", [0, 3])
def test_a_cue_is_stamped_at_the_sample_where_it_was_shown(sitting, reads_to_show):
    sitting.finish(reads_to_show)
    raw = mne.io.read_raw_bdf(sitting.path, verbose="error")
    expected_uv = np.zeros(raw.n_times)
    for cue in raw.annotations:
        start = round(cue["onset"] * 250)
        expected_uv[start : start + round(cue["duration"] * 250)] = LEVELS_UV.get(
            cue["description"], 0
        )
    assert np.count_nonzero(expected_uv) == 6 * 4 * 250
    np.testing.assert_allclose(raw.get_data(units="uV")[0], expected_uv, atol=0.05)


def test_pauses_vary_and_a_break_parts_the_blocks(sitting):
    cues = sitting.finish().cues
    pauses_s = [after.onset_s - before.end_s for before, after in itertools.pairwise(cues)]
    assert 12.5 <= pauses_s.pop(3) <= 14.2
    assert all(2.5 <= pause_s <= 4.2 for pause_s in [cues[0].onset_s, *pauses_s])
    assert len({round(pause_s, 2) for pause_s in [cues[0].onset_s, *pauses_s]}) > 1


def test_nothing_is_recorded_before_the_start(tmp_path):
    sitting = Sitting(tmp_path / "run.bdf")
    sitting.read(100)
    sitting.run.end()
    sitting.run.recorder.close()
    assert not sitting.path.exists()


def test_a_pause_lets_the_trial_finish_and_holds_the_next(sitting):
    sitting.go_until("trial")
    sitting.run.pause()
    sitting.read(500)
    assert (sitting.run.phase, sitting.run.completed.total()) == ("paused", 1)
    sitting.run.resume()
    assert Counter(cue.label for cue in sitting.finish().cues) == {"left": 3, "right": 3}


def test_a_cue_that_nobody_shows_is_not_stamped_and_pauses_the_run(sitting, monkeypatch):
    monkeypatch.setattr(cued_run, "SHOW_WITHIN_S", -1)
    sitting.read(100)
    sitting.run.shown(sitting.run.n_cues)
    assert sitting.run.phase == "paused"
    sitting.run.end()
    assert not sitting.finish().cues


def test_word_of_an_earlier_cue_does_not_stamp_this_one(sitting):
    sitting.go_until("cue")
    sitting.run.shown(sitting.run.n_cues - 1)
    assert sitting.run.phase == "cue"


@pytest.mark.parametrize("noticed", [True, False])
def test_a_trial_that_an_outage_spoils_is_asked_for_again(sitting, noticed):
    sitting.go_until("trial")
    sitting.read(5)
    if noticed:
        sitting.set_connected(False)
        assert (sitting.run.phase, sitting.board.cue) == ("lost", None)
        sitting.set_connected(True)
    sitting.run.take(np.full((2, 2000), np.nan))
    back_s = sitting.run.time_s

    cues = sitting.finish().cues
    assert Counter(cue.label for cue in cues) == {"left": 3, "right": 3}
    assert back_s <= cues[0].onset_s - 2.5


def test_a_trial_that_is_stopped_is_no_cue_and_other_software_passes_over_it(sitting):
    sitting.go_until("trial")
    sitting.read(20)
    sitting.run.end()

    assert not sitting.finish().cues
    note, _padding = mne.io.read_raw_bdf(sitting.path).annotations
    assert (note["description"], note["duration"]) == ("BAD_cut trial", 2)


def test_the_board_coming_back_does_not_end_a_pause(sitting):
    sitting.run.pause()
    sitting.set_connected(False)
    sitting.set_connected(True)
    sitting.read(100)
    assert sitting.run.phase == "paused"
