"""What all outputs share: their defaults, the limit on a hold, and the parser of their wiring."""

import pytest

from mubeta import InputError
from mubeta._outputs.output import LONGEST_HOLD_S, HoldLimit, Output, read_wiring


def test_by_default_an_output_may_block_and_is_released_by_a_pause_or_a_lost_board(decide):
    class Motor(Output):
        n_releases = 0

        def send(self, decision):
            pass

        def release(self):
            self.n_releases += 1

    motor = Motor()
    motor.pause_changed(paused=True)
    motor.board_changed(connected=False)

    assert motor.n_releases == 2
    assert not motor.send_at_once(decide())
    assert not motor.trouble
    with pytest.raises(TypeError, match="send"):
        Output()


def test_a_hold_ends_after_ten_seconds_and_only_new_imagery_holds_again(decide):
    limit = HoldLimit(LONGEST_HOLD_S)
    script = [  # the time, the class that the decoder holds, and the class that may be driven
        (0, None, None),
        (3, "left", "left"),
        (12.9, "left", "left"),
        (13, "left", None),
        (14, "left", None),
        (15, "right", "right"),
        (26, "right", None),
        (27, "left", "left"),
        (28, None, None),
        (40, "left", "left"),
    ]

    for time_s, held, driven in script:
        a_copy = held and "".join(held)  # equal names need not be the same object
        assert limit.held(decide(time_s, held=a_copy)) == driven, time_s


def wiring(text):
    classes = ["left", "".join("rest"), "x=y"]
    return read_wiring(text, classes, option="--gpio", example="left=17")


def test_wiring_allows_spaces_and_an_equals_sign_in_a_class():
    assert wiring(" left = 17 , x=y=27") == {"left": "17", "x=y": "27"}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("left", "cannot read 'left'. Write it like left=17"),
        ("left=", "cannot read"),
        ("=17", "cannot read"),
        ("lft=17", "Did you mean 'left'"),
        ("rest=17", "not a command of this model.*Choose from: left, x=y"),
        ("left=17,left=27", "repeats a class"),
    ],
)
def test_wiring_that_cannot_work_is_refused(text, complaint):
    with pytest.raises(InputError, match=complaint):
        wiring(text)
