import argparse

import pytest

from mubeta import Decision
from mubeta._cli.live_options import add_output_arguments, outputs_from

CLASSES = ("left", "right", "rest")


@pytest.fixture
def decide():
    def make(time=1.0, command=None, quality="ok", held=None, **others):
        probabilities = {"left": 0.75, "right": 0.25, "rest": 0.0}
        strength = {"left": 0.5 * (held == "left"), "right": 0.5 * (held == "right")}
        fields = {"held": held, "strength": strength, **others}
        return Decision(time, "left", probabilities, command, quality, evidence={}, **fields)

    return make


@pytest.fixture
def open_outputs():
    """Open outputs from options, as `run` does."""

    def open_from(*words):
        parser = argparse.ArgumentParser()
        add_output_arguments(parser)
        return outputs_from(parser.parse_args(words), CLASSES)

    return open_from
