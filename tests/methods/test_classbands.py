from dataclasses import replace

import numpy as np
import pytest

from mubeta._simulator import BETA_HZ, MU_HZ
from tests.support.planted import FOUR_CLASSES, rhythms, simulated


def holds(bands_hz, frequency_hz):
    return any(low <= frequency_hz <= high for low, high in bands_hz)


def test_finds_the_simulated_rhythms_and_their_electrodes():
    epochs = simulated(FOUR_CLASSES)
    model = epochs.fit("classbands")
    for bands_hz in model.class_bands_hz_:
        assert holds(bands_hz, np.mean(MU_HZ))
        assert holds(bands_hz, np.mean(BETA_HZ))
    deepest = model._maps_db.min(axis=2).argmin(axis=1)
    assert [epochs.channels[row] for row in deepest[:3]] == ["Cz", "C4", "C3"]


def test_each_class_gets_its_own_band():
    centres_hz = [9, 15, 21, 27]
    model = rhythms([(hz - 1, hz + 1) for hz in centres_hz]).fit("classbands")
    found = [[holds(bands_hz, hz) for hz in centres_hz] for bands_hz in model.class_bands_hz_]
    assert found == np.eye(4, dtype=bool).tolist()


@pytest.mark.filterwarnings("error")
def test_with_no_baseline_it_compares_the_classes_and_says_so(caplog):
    epochs = rhythms([(9, 13), (20, 24)])
    model = replace(epochs, samples=epochs.samples[..., 200:]).fit("classbands", cue_s=0)
    assert "mean of all classes" in caplog.text
    left, right = model.class_bands_hz_
    assert holds(left, 11)
    assert holds(left, 22)
    assert left.tolist() == right.tolist()
    assert len(model._chain.bands) == len(left)
