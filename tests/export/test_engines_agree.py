import json

import numpy as np
import pytest
from scipy.signal import sosfilt, unit_impulse

from mubeta import Decoder, InputError, read_recording
from mubeta._model.file import FILTERS_KEY, read_model
from mubeta._model.tables import FORMATS
from tests.support.decisions import probabilities
from tests.support.needs import real_data
from tests.support.variants import FLOAT_ONLY, IN_BOTH_ENGINES


@pytest.fixture(scope="module")
def unseen_uv(daisy_run, variant_model):
    recording = read_recording(daisy_run(1))
    rows = map(recording.channels.index, Decoder(variant_model("--method", "csp")).channels)
    return recording.samples_uv[list(rows), : 80 * 125]


@pytest.mark.parametrize("variant", IN_BOTH_ENGINES, ids=" ".join)
def test_fixed_agrees_with_float(variant_model, variant, unseen_uv):
    assert_agree(variant_model(*variant), unseen_uv)


@pytest.mark.parametrize("method", ["auto", "fbcsp"])
def test_fixed_agrees_with_float_on_a_real_recording(real_model, method):
    samples_uv = read_recording(real_data("daisy/a-day2-run4.bdf")).samples_uv[:, : 150 * 125]

    assert_agree(real_model("--method", method), samples_uv)


def assert_agree(model, samples_uv):
    floats, integers = (Decoder(model, e).push(samples_uv) for e in ("float", "fixed"))

    for field in ("label", "quality", "command"):
        same = [
            getattr(a, field) == getattr(b, field) for a, b in zip(floats, integers, strict=True)
        ]
        assert np.mean(same) >= 0.99, field
    assert np.quantile(abs(probabilities(floats) - probabilities(integers)), 0.99) < 0.005


@pytest.mark.parametrize("variant", IN_BOTH_ENGINES, ids=" ".join)
def test_no_input_can_take_a_biquad_beyond_its_range(variant_model, variant):
    tables = read_model(variant_model(*variant)).tables()
    largest_row = (
        abs(tables.spatial).sum(axis=1).max() * FORMATS.step_limit / 2**FORMATS.spatial_shift
    )

    for cascade in tables.sections / 2**30:
        sos = np.column_stack([cascade[:, :3], np.ones(len(cascade)), -cascade[:, 3:]])
        for end in range(1, len(sos) + 1):
            assert largest_row * abs(sosfilt(sos[:end], unit_impulse(10_000))).sum() < 0.99 * 2**30
        assert abs(cascade).sum(axis=1).max() < 8


@pytest.mark.parametrize("variant", FLOAT_ONLY, ids=" ".join)
def test_trees_and_neighbours_run_in_floats_and_say_why_not_in_integers(
    variant_model, variant, unseen_uv
):
    assert len({d.label for d in Decoder(variant_model(*variant)).push(unseen_uv)}) == 3
    with pytest.raises(InputError, match=r"CART and kNN.*--engine float"):
        Decoder(variant_model(*variant), "fixed")


def test_the_file_holds_its_filters_by_name(variant_model):
    filters = json.loads(read_model(variant_model("--method", "csp")).metadata[FILTERS_KEY])

    [band] = filters["bands"]
    assert band["edges_hz"] == [8, 30]
    assert (np.shape(band["sos"])[1], np.shape(band["spatial"])[1]) == (6, 7)
