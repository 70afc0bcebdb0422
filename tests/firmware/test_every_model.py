"""Every method and layer gives in C exactly what it gives in Python."""

import numpy as np
import pytest

from mubeta._firmware.export import export_c
from mubeta._model.file import read_model
from tests.support.c_builds import CLANG, CORTEX_M4, SANITIZED, UNOPTIMISED
from tests.support.c_calls import Player, hostile_counts, python_decisions, recorded_counts
from tests.support.cli import refusal
from tests.support.variants import FLOAT_ONLY, IN_BOTH_ENGINES

# The slower builds get four models, named by their last option, which between them have every stage
# and layer.
TOOLCHAINS = {
    "auto": (SANITIZED, CORTEX_M4, CLANG),
    "classbands": (SANITIZED, CORTEX_M4, CLANG),
    "ppa": (SANITIZED, CORTEX_M4, CLANG),
    "fbcsp": (SANITIZED, CORTEX_M4),
}


@pytest.mark.parametrize("options", IN_BOTH_ENGINES, ids=" ".join)
def test_c_equals_python_on_eeg_and_hostile_signals(variant_model, daisy_run, options, tmp_path):
    model = read_model(variant_model(*options))
    export_c(model, tmp_path / "c")
    eeg = recorded_counts(daisy_run(1), model, 50)
    eeg[:, 4000:4040] = np.nan
    calls = [("threshold", 3000), ("baseline", 60), eeg, hostile_counts(model.card), eeg[:, :1000]]

    expected = python_decisions(model, calls)

    assert {decision.quality for decision in expected} >= {"ok", "railed", "gap"}
    assert any(decision.command >= 0 for decision in expected)
    for toolchain in TOOLCHAINS.get(options[-1], (UNOPTIMISED,)):
        assert Player(toolchain, tmp_path / "c", tmp_path).decisions(calls) == expected, toolchain


def test_a_model_with_no_integer_form_is_refused(variant_model, tmp_path):
    message = refusal("export-c", variant_model(*FLOAT_ONLY[0]), "-o", tmp_path / "c")

    assert "float engine only" in message
    assert not list(tmp_path.iterdir())
