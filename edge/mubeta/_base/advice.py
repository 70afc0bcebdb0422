"""Advice in two wordings: one for the terminal, which names commands, and one for the page.

`advice(code)` returns a string in the terminal's wording that also carries the page's wording, and
`for_page` retrieves that. So no code has to recognise or rewrite English text.
"""

from typing import Self

# For each code, the terminal's wording and the page's, which suits both `run --web` and `start`.
_WORDINGS = {
    "check_electrodes": ("Check the electrodes with `mubeta check`", "Check the electrodes"),
    "see_check": ("see `mubeta check`", "check the electrodes"),
    "with_check": ("with `mubeta check`", "under Electrodes"),
    "record_again": ("record again, and train on all the runs together.", "and record again."),
    "score_on_new_run": (
        "Score it on a run of `mubeta record`, with imagery after the baseline.",
        "Record a new run, with imagery after the baseline.",
    ),
    "try_live": ("Try it live with `mubeta run`.", ""),
    "try_questions": ("Try it with `mubeta ask MODEL yes no`.", ""),
    "try_cued_trials": ("Try it with `Decoder.cue`.", ""),
    "see_model_advice": ("`mubeta info MODEL` says what to do.", "Record more, and train again."),
    "raise_threshold": ("For fewer, raise --threshold{rest}.", "For fewer, raise the threshold."),
    "get_more_hits": (
        "Hold each thought for longer. On another day, use `mubeta tune`. A lower --threshold "
        "gives more commands, false ones too.",
        "Hold each thought for longer. On another day, tune the model. A lower threshold gives "
        "more commands, false ones too.",
    ),
    "single_switch": (
        "It tells imagery from rest, so train a single switch, with --classes {movement},rest.",
        "It tells imagery from rest, so calibrate {movement} alone, as a single switch.",
    ),
    "poor_training_signal": ("{trouble}", "Mend the electrodes, sit still, and record again."),
    "movement_unclear": (
        "The gate opened, but it was never clear which movement was imagined. Hold each thought "
        "for longer, fit the model with `mubeta tune`, or train a single switch.",
        "Something was imagined, but it was never clear which movement. Hold each thought for "
        "longer, tune the model to today, or use a single movement.",
    ),
    "looked_like_rest": (
        "The gate never opened: the signal looked like rest. If a movement was imagined, hold it "
        "for five seconds, fit the model to today with `mubeta tune`, or lower the threshold.",
        "The signal has looked like rest. If a movement was imagined, hold it for five seconds, "
        "tune the model to today, or lower the threshold.",
    ),
    "shorten_baseline": ("Give it longer, or use --baseline 0.", "Wait until it is over."),
    "record_five": ("Record five of each with `mubeta record`.", "Try again."),
    "record_more": ("Record more, or leave a class out with --classes.", "Record more."),
    "check_unit": ("record again, or give the file's --unit.", "record again."),
    "far_weaker": (
        "Check the electrodes, and any --unit, or train again.",
        "Check the electrodes and the gain, or calibrate again.",
    ),
    "model_version_1": (
        "{name} has format version 1, so only its gate's level could be tuned, and it takes no "
        "baseline. For the rest, run `mubeta train` again on its recordings and today's.",
        "This model is from an early release, and can hardly be tuned. Train it again.",
    ),
    "leave_channels_out": (
        "Look for bridged or dead electrodes with `mubeta info`, and leave them out with "
        "--channels, or try another --method.",
        "Look for bridged or dead electrodes, and record again.",
    ),
    "lower_gain": ("try --gain {gain}.", "set the board's gain to {gain}."),
    "name_inputs": ("Name them in order with --montage.", "Give each input its place's name."),
    "name_twice": (
        "--montage names {name} twice. Give each input its own name.",
        "Two inputs are named {name}. Give each its own name.",
    ),
    "use_montage": ("use --montage {quoted}", "name the inputs in this order: {names}."),
    "choose_port": ("Choose one with --port.", "Choose its port."),
    "plug_dongle_in": (
        "Plug it in, or name its port with --port.{alternative}",
        "Plug it in, and try again.",
    ),
    "name_port": ("Name the {device}'s with {option}.", "Choose the {device}'s port."),
    "the_port": ("--port", "the port"),
    "usual_gain": ("leave --gain out.", "keep the gain at 24."),
    "use_board": ("Use --board {board}", "Choose the board {board}"),
    "option": ("--{name}", "The {name} output"),
    "state_rate": ("give its rate with --true-rate.", "set true_rate in the settings file."),
}


class Text(str):
    """A message in the terminal's wording, with the page's attached. Concatenation keeps both."""

    for_page: str

    def __new__(cls, for_terminal: str, for_page: str = "") -> Self:
        text = super().__new__(cls, for_terminal)
        text.for_page = for_page
        return text

    def __add__(self, other: str) -> "Text":
        return Text(f"{self}{other}", f"{self.for_page}{for_page(other)}")

    def __radd__(self, other: str) -> "Text":
        return Text(f"{other}{self}", f"{for_page(other)}{self.for_page}")


def advice(code: str, **arguments: object) -> Text:
    return Text(*(wording.format(**arguments) for wording in _WORDINGS[code]))


def sentences(*parts: str) -> Text:
    """Join the parts that are not empty with spaces, in both wordings."""
    return Text(" ".join(filter(None, parts)), " ".join(filter(None, map(for_page, parts))))


def for_page(message: str | Exception) -> str:
    """Return the page's wording of a text or an error. Plain text reads the same in both places."""
    if isinstance(message, Exception) and len(message.args) == 1:
        message = message.args[0] if isinstance(message.args[0], Text) else message
    return message.for_page if isinstance(message, Text) else str(message)
