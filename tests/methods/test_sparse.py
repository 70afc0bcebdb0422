from dataclasses import replace

import numpy as np

from tests.support.planted import rhythms


def test_filters_keep_the_planted_channels_and_where_a_penalty_wins_drop_many_others():
    shares_used = []
    for seed in range(5):
        model = rhythms([(9, 13)] * 2, counts=30, n_channels=16, seed=seed).fit("scsp")
        filters = model._chain.bands[0].spatial
        assert np.abs(filters[[0, -1]]).argmax(axis=1).tolist() == [0, 1]
        if model.penalties_[0] > 0:
            shares_used.append(np.count_nonzero(filters) / filters.size)
    assert shares_used
    assert max(shares_used) < 0.5


def test_no_weight_goes_to_a_flat_channel():
    epochs = rhythms([(9, 13)] * 2, n_channels=6)
    model = replace(epochs, samples=np.diag([1, 1, 1, 0, 1, 1]) @ epochs.samples).fit("osssf")
    assert not any(band.spatial[:, 3].any() for band in model._chain.bands)
    assert model.penalties_.shape == (len(model.bands_hz_), 1)
