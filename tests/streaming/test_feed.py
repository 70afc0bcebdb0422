"""The feed between a board and a decoder. The tests set the clock, so none of them waits."""

import itertools
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mubeta import Decision, InputError
from mubeta._base.headsets import FULL_SCALE
from mubeta._base.montage import unnamed
from mubeta._decoding.prompts import CuedTrial, Question, Round
from mubeta._decoding.silence import Tally
from mubeta._streaming import feed as feed_module
from mubeta._streaming import lateness
from mubeta._streaming.feed import Feed, stream
from tests.support.decisions import core_of, unseen_uv
from tests.support.scripted_board import ScriptedBoard

HOP = 25
FLAT = {"spoiled": Counter(flat=60), "culprits": Counter({("flat", "C4"): 60})}


@pytest.fixture(autouse=True)
def clock(monkeypatch, caplog):
    caplog.set_level("INFO", "mubeta")
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    for module in (feed_module, lateness):
        monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.fixture
def decoder(model_path):
    return core_of(model_path, baseline_s=0)


def board_for(decoder, script=(), channels=None):
    board = ScriptedBoard(script, channels or decoder.card.channels)
    board.health = SimpleNamespace(too_slow=False, rate_warning="", loss_warning="")
    board.follow_baseline = Mock()
    return board


def decode(feed, samples_uv):
    return list(feed.decode(samples_uv))


class Scripted:
    """A feed whose decoder gives the decisions and the tallies that a test asks for."""

    def __init__(self, decoder, **options):
        self.decoder, self.board = decoder, board_for(decoder, channels=options.pop("names", None))
        self.feed, self.time_s = Feed(decoder, self.board, **options), 0.0

    def decide(self, *commands, after_s=0.125):
        self.time_s += after_s
        decisions = [
            Decision(time_s, "left", {}, command, "ok", {}, held=command)
            for time_s, command in zip(
                [*[0.0] * len(commands[1:]), self.time_s], commands or [None], strict=True
            )
        ]
        self.decoder.push = Mock(return_value=decisions)
        return decode(self.feed, np.zeros((8, HOP)))

    def review(self, **counts):
        """Let 10 s pass, which had these counts, and return the reason for the silence."""
        self.decoder.take_tally = Mock(return_value=Tally(n_hops=100, **counts))
        self.decide(after_s=10)
        return self.feed.silence


@pytest.fixture
def scripted(decoder):
    return Scripted(decoder)


@pytest.mark.parametrize("rows", [[2, 1, 0, 7, 3, 4, 5, 6], [8, *range(8)], range(9)])
def test_channels_are_matched_by_name_whatever_their_order(model_path, decoder, rows):
    names, samples_uv = (*decoder.card.channels, "O1"), unseen_uv(4)
    other = core_of(model_path, baseline_s=0)
    expected = decode(Feed(other, board_for(other)), samples_uv)
    board = board_for(decoder, channels=tuple(names[row] for row in rows))

    found = decode(Feed(decoder, board), np.vstack([samples_uv, samples_uv[0]])[list(rows)])

    assert len(found) == 21
    assert found == expected


def test_the_boards_gain_and_shortfall_reach_the_decoder(decoder):
    board, decoder.front_end.follow_gain = board_for(decoder), Mock()
    board.gain, board.health.too_slow = 8, True

    [decision] = decode(Feed(decoder, board), unseen_uv(2))

    decoder.front_end.follow_gain.assert_called_once_with(8)
    assert decision.quality == "gap"


@pytest.mark.parametrize(("is_exact", "counts"), [(False, [1000, -4]), (True, [1000.4, -3.6])])
def test_samples_are_rounded_to_counts_unless_the_board_says_they_are(decoder, is_exact, counts):
    board, decoder.push = board_for(decoder), Mock(return_value=[])
    board.read_is_exact, count_uv = is_exact, board.rail_uv / FULL_SCALE

    decode(Feed(decoder, board), np.tile([1000.4, -3.6], (8, 1)) * count_uv)

    assert_allclose(decoder.push.call_args.args[0][0] / count_uv, counts)
    assert decoder.push.call_args.kwargs.get("finite", False) == is_exact


def test_it_asks_for_just_what_completes_a_hop(decoder):
    feed = Feed(decoder, board_for(decoder))
    decode(feed, unseen_uv(1)[:, :27])

    assert feed.n_wanted() == 23


@pytest.mark.parametrize("is_exact", [False, True])
@pytest.mark.parametrize(("stalled_s", "command"), [(0.1, "left"), (1.5, None)])
def test_a_late_decision_loses_its_command(scripted, clock, is_exact, stalled_s, command):
    scripted.board.read_is_exact = is_exact
    scripted.decide()
    clock.now_s += stalled_s

    [decision] = scripted.decide("left")

    assert (decision.command, decision.held) == (command, command)
    assert scripted.decoder.push.call_args.kwargs["stale"] == (command is None)


def test_the_second_decision_of_a_read_is_late_if_the_caller_was_slow(scripted, clock):
    scripted.decide()
    scripted.decide("left", "right")
    decisions = scripted.feed.decode(np.zeros((8, HOP)))

    assert next(decisions).command == "left"
    clock.now_s += 2
    assert next(decisions).command is None


@pytest.mark.parametrize(
    ("options", "ending"), [({}, " Commands can come now."), ({"gives_commands": False}, "")]
)
def test_each_baseline_is_announced_once_and_so_is_its_end(model_path, caplog, options, ending):
    board = board_for(decoder := core_of(model_path, baseline_s=4))
    feed = Feed(decoder, board, **options)
    for number, piece_uv in enumerate(np.hsplit(unseen_uv(9), 18)):
        if number == 1:
            feed.take_baseline(7.5)
        decode(feed, piece_uv)
        assert (len(caplog.messages) == 3) == (number >= 15)

    assert [message[:17] for message in caplog.messages[:2]] == [
        "Sit still for 4 s",
        "Sit still for 8 s",
    ]
    assert caplog.messages[2] == f"The baseline is taken.{ending}"
    assert [call.args for call in board.follow_baseline.call_args_list] == [(4,), (7.5,)]


def test_a_failed_baseline_is_reported_until_the_next_begins(model_path, caplog):
    decoder = core_of(model_path, baseline_s=4, repair=False)
    feed = Feed(decoder, board_for(decoder))
    decode(feed, np.zeros((8, 750)))
    assert not feed.baseline_failure
    for _ in range(2):
        decode(feed, np.zeros((8, 500)))

    assert "too poor" in feed.baseline_failure
    assert caplog.messages.count(feed.baseline_failure) == 1
    feed.take_baseline()
    assert not feed.baseline_failure


def test_without_a_baseline_nothing_is_said(scripted, caplog):
    scripted.decide()

    assert (caplog.messages, scripted.feed.silence, scripted.feed.electrode_faults) == ([], "", "")


def test_a_failed_electrode_its_recovery_and_mains_are_each_logged_once(scripted, caplog):
    repair = scripted.decoder.front_end.repair

    def logged(faults, mains_hz=None):
        caplog.clear()
        repair.faults, repair.mains_hz = faults, mains_hz
        scripted.decide()
        return caplog.messages

    assert logged({"C4": "flat"}) == [scripted.feed.electrode_faults]
    assert "C4 is flat" in scripted.feed.electrode_faults
    assert logged({"C4": "flat"}) == []
    assert "Cz" in logged({"C4": "flat", "Cz": "noisy"})[0]
    assert logged({"Cz": "noisy"}) == ["C4 is sound again."]
    assert logged({}) == ["Cz is sound again."]
    assert scripted.feed.electrode_faults == ""
    for mains_hz in (60.0, 50.0):
        assert f"{mains_hz:g} Hz" in logged({}, mains_hz)[0]
    assert logged({"C3": "flat"}, float("50"))
    assert logged({}, float("50")) == ["C3 is sound again."]


def test_the_signal_is_reviewed_every_ten_seconds(scripted):
    scripted.decoder.take_tally, reviewed_at_s = Mock(return_value=Tally(n_hops=3)), []
    for _ in range(70):
        scripted.decide(None, None, None, after_s=0.5)
        if scripted.decoder.take_tally.call_count > len(reviewed_at_s):
            reviewed_at_s.append(scripted.time_s)

    assert reviewed_at_s == [10, 20, 30]
    assert scripted.feed.tally.n_hops == 9


@pytest.mark.parametrize(
    ("options", "opening"), [({}, "No command is coming. "), ({"gives_commands": False}, "")]
)
def test_each_cause_of_a_poor_signal_is_logged_once_until_a_command_comes(
    decoder, caplog, options, opening
):
    scripted = Scripted(decoder, **options)
    assert not scripted.review(spoiled=Counter(flat=59))
    for _ in range(2):
        flat = scripted.review(**FLAT)
    assert flat.startswith("C4 was flat")
    assert caplog.messages == [opening + flat]

    scripted.review(spoiled=Counter(flat=10, artifact=60))
    scripted.review(n_commands=1, spoiled=Counter(gap=60))
    assert len(caplog.messages) == 2
    scripted.review(**FLAT)
    assert len(caplog.messages) == 3

    scripted.decide()
    assert scripted.feed.silence == flat
    scripted.decide("left")
    assert not scripted.feed.silence


def test_too_few_electrodes_and_a_slow_board_are_shown_but_not_logged_again(scripted, caplog):
    assert "too few" in scripted.review(n_too_few=100, failures=Counter({("flat", "C4"): 100}))
    scripted.board.health = SimpleNamespace(too_slow=True, rate_warning="It is slow.")

    assert scripted.review(**FLAT) == "It is slow."
    assert not caplog.messages


def test_a_minute_of_rest_is_explained_and_logged_only_before_the_first_command(scripted, caplog):
    assert not scripted.review(n_listening=300, spoiled=Counter(artifact=50))
    assert not scripted.review(n_listening=299)
    for n_listening in (1, 100):
        assert "looked like rest" in scripted.review(n_listening=n_listening)
    assert scripted.review(**FLAT).startswith("C4 was flat")
    assert len(caplog.messages) == 2

    assert not scripted.review(n_listening=600, n_commands=1)
    assert "looked like rest" in scripted.review(n_listening=600)
    assert len(caplog.messages) == 2


def test_a_new_threshold_restarts_that_minute_but_does_not_hide_a_poor_signal(scripted):
    feed = scripted.feed
    feed.set_threshold(1.0)
    assert "threshold of 1" in feed.silence
    scripted.review(n_listening=600)

    feed.set_threshold(0.5)

    assert (scripted.decoder.threshold, feed.silence) == (0.5, "")
    assert not scripted.review(n_listening=1)
    flat = scripted.review(**FLAT)
    feed.set_threshold(0.4)
    assert feed.silence == flat


def test_messages_use_the_boards_names_only_for_a_model_of_numbered_channels(decoder):
    names = decoder.card.channels
    lower = Scripted(decoder, names=tuple(name.lower() for name in names))
    assert lower.review(**FLAT).startswith("C4 was flat")

    decoder.card = replace(decoder.card, channels=unnamed(8))
    culprits = Counter({("flat", unnamed(8)[2]): 60})
    numbered = Scripted(decoder, names=names)
    assert numbered.review(**FLAT | {"culprits": culprits}).startswith("C4 was flat")


def test_a_simulated_person_follows_a_trial_and_is_then_left_to_other_cues(scripted):
    trial = scripted.decoder.prompter.latest = CuedTrial("left", 0, 4, {})
    for _ in range(2):
        scripted.board.cue = None
        scripted.decide()
        assert scripted.board.cue == "left"
    trial.done = True
    scripted.decide()
    assert scripted.board.cue is None

    scripted.board.cue = "right"
    scripted.decide()
    assert scripted.board.cue == "right"


@pytest.mark.parametrize(
    ("meant", "start_s", "cue"),
    [("usual", 0, "left"), (1, -1, "right"), (None, 0, None), (1, 0.1, None)],
)
def test_a_simulated_person_imagines_their_option_once_the_round_starts(
    scripted, meant, start_s, cue
):
    now = Round(1, {"yes": "left", "no": "right", "maybe": "rest"}, start_s, 5)
    scripted.decoder.prompter.latest, scripted.board.cue = Question(now, {}), "other"
    if meant != "usual":
        scripted.feed.meant_option = meant

    scripted.feed.follow_prompt()

    assert scripted.board.cue == cue


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda run: None, "looked like rest"),
        (lambda run: setattr(run.board.health, "too_slow", True), "It is slow."),
        (lambda run: setattr(run.feed.tally, "n_commands", 1), None),
        (lambda run: setattr(run.decoder.front_end.tally, "n_hops", 0), None),
        (lambda run: setattr(run.decoder, "self_paced", False), None),
        (lambda run: run.decoder.prompter.cue("left", 4, 0), None),
    ],
)
def test_only_a_switch_that_gave_no_command_says_why_at_the_end(scripted, caplog, change, words):
    scripted.board.health.rate_warning = "It is slow."
    scripted.decoder.front_end.tally.n_hops = 50
    change(scripted)

    scripted.feed.finish()

    assert [words in message for message in caplog.messages] == [True] * bool(words)


@pytest.mark.parametrize(("seconds", "n_reads"), [(3, 3), (2.5, 3), (None, 5)])
def test_a_stream_ends_with_its_seconds_or_its_board(decoder, clock, caplog, seconds, n_reads):
    def reads():
        for piece_uv in itertools.chain([np.empty((8, 0))] * 4, np.hsplit(unseen_uv(10), 5)):
            clock.now_s += 1
            board.ended = clock.now_s == 9
            yield piece_uv

    board = board_for(decoder, reads())
    board.health.loss_warning = "Samples are lost."

    decisions = list(stream(decoder, board, seconds))

    assert (decisions[-1].time, set(board.asked_for)) == (2 * n_reads, {HOP})
    assert caplog.messages[0] == "Samples are lost."
    assert caplog.messages[-1].startswith("No command came")


def test_only_an_open_board_can_be_streamed(decoder):
    board = board_for(decoder)
    board.ended = True

    with pytest.raises(InputError, match="Got a str for a board"):
        stream(decoder, "cyton", None)
    with pytest.raises(InputError, match="is closed"):
        stream(decoder, board, None)
