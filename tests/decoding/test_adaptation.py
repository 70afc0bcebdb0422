import numpy as np

from mubeta._simulator import simulate_run
from tests.support.decisions import probabilities, unseen_uv


def test_adaptation_undoes_a_change_in_the_electrodes_gains(new_decoder):
    samples = simulate_run(classes=("left", "right", "rest"), trials=8, seed=2).samples_uv
    changed = samples * np.array([1.3, 1, 0.8, 1, 1.1, 0.9, 1, 1])[:, None]

    def late_error(adapting):
        decoders = new_decoder(), new_decoder()
        decoders[0].adapting = decoders[1].adapting = adapting
        before, after = probabilities(decoders[0].push(samples)), decoders[1].push(changed)
        return abs(probabilities(after) - before)[-600:].mean()

    assert late_error(adapting=True) < late_error(adapting=False) / 3


def test_a_reset_forgets_all_that_was_learned(new_decoder):
    samples = unseen_uv(40)
    reset, never_adapted = new_decoder(), new_decoder()
    never_adapted.adapting = False
    learned = reset.push(samples[:, :5000])
    unlearned = never_adapted.push(samples[:, :5000])

    reset.reset_adaptation()
    never_adapted.adapting = True

    assert abs(probabilities(learned) - probabilities(unlearned)).max() > 0.05
    later = [probabilities(d.push(samples[:, 5000:]))[20:] for d in (reset, never_adapted)]
    np.testing.assert_array_equal(*later)


def test_two_bridged_electrodes_do_not_make_the_whitener_grow_without_end(new_decoder):
    samples = np.tile(unseen_uv(100) - unseen_uv(100)[:, :1], 4)
    samples[1] = samples[0]

    assert np.isfinite(probabilities(new_decoder().push(samples))).all()
