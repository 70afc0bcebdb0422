"""How much BSSFO's answer depends on its seed, beside the paper's own way of drawing particles.

Each simulated person has one rhythm, in a known band, that weakens on one of two channels.
"""

import argparse

import numpy as np
from scipy.signal import butter, sosfilt
from scipy.special import softmax
from threadpoolctl import threadpool_limits

from mubeta_trainer import BSSFO
from mubeta_trainer._learning.mutual_information import csp_information_nats
from mubeta_trainer._methods import bssfo

RATE_HZ, N_CHANNELS = 125, 8
BANDS_HZ = ((8, 11), (11, 14), (17, 22), (24, 29))


class AsPrinted(BSSFO):
    """Algorithm 1, with its errata mended: 30 particles, and independent draws."""

    def _posterior(self, trials):
        rng, features_in = np.random.default_rng(self.random_state), self._band_features(trials)
        bands_hz = bssfo._on_grid(rng.normal(rng.choice(bssfo.RHYTHMS_HZ, 30), 5))
        for rounds_left in reversed(range(self.n_rounds)):
            weights = softmax(
                [csp_information_nats(features_in(b), trials.labels) for b in bands_hz]
            )
            if rounds_left:
                parents, steps_hz = rng.choice(30, 30, p=weights), rng.normal(size=(30, 2))
                steps_hz[np.unique(parents, return_index=True)[1]] = 0
                bands_hz = bssfo._on_grid(bands_hz[parents] + steps_hz)
        return bands_hz, weights


def simulated_trials(band_hz, n_trials, rng):
    labels = np.arange(n_trials) % 2
    samples = rng.normal(size=(n_trials, N_CHANNELS, 5 * RATE_HZ))
    sos = butter(4, band_hz, "bandpass", fs=RATE_HZ, output="sos")
    rhythms = 1.2 * sosfilt(sos, rng.normal(size=samples[:, :2].shape))
    rhythms[np.arange(n_trials), labels] *= 0.55
    samples[:, :2] += rhythms
    return samples, labels


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    seeds, rng = range(parser.parse_args().seeds), np.random.default_rng(0)
    people = [[hz, *(simulated_trials(hz, n, rng) for n in (60, 300))] for hz in BANDS_HZ]
    print("Simulated EEG. Each figure is a mean over the people, ± its spread over the seeds.")
    for name, method, most_bands in (("as printed", AsPrinted, 30), ("mubeta", BSSFO, 12)):
        results = np.empty((len(people), len(seeds), 2))
        for person, (band_hz, training, test) in enumerate(people):
            for seed in seeds:
                model = method(RATE_HZ, cue_s=1, random_state=seed, most_bands=most_bands)
                low, high = model.fit(*training).bands_hz_.T
                on_band = model.weights_ @ ((low < np.mean(band_hz)) & (np.mean(band_hz) < high))
                results[person, seed] = 100 * model.score(*test), 100 * on_band
        means, spreads = results.mean(axis=(0, 1)), results.std(axis=1).mean(axis=0)
        print(
            f"{name:11}{means[0]:.1f} ± {spreads[0]:.1f}% right; "
            f"{means[1]:.0f} ± {spreads[1]:.0f}% of the weight is on the true band"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
