"""BSSFO's search on cross-spectra, beside one that filters every trial for every particle.

Both have the same particles and rounds, and weigh a band only once, however often it is drawn.
Trials come from the simulator. The score varies with the seed, so it is a mean over several.
"""

import argparse
import time

import numpy as np
from threadpoolctl import threadpool_limits

from mubeta._simulator import TRIAL_S, simulate_run
from mubeta_trainer._chain.filters import N_SECTIONS, butterworth
from mubeta_trainer._learning.spatial_filters import csp_rows, powers, safe_log
from mubeta_trainer._methods.bssfo import BSSFO, N_PAIRS

CUE_S = 2.0


class OnSpectra(BSSFO):
    """BSSFO as it is, with a clock on its search."""

    def _posterior(self, trials):
        start_s = time.process_time()
        found = super()._posterior(trials)
        self.search_s = time.process_time() - start_s
        return found


class ByFiltering(OnSpectra):
    """The search as the paper describes it."""

    def _band_features(self, trials):
        def features(edges_hz):
            sos = butterworth(edges_hz, trials.sampling_rate, N_SECTIONS)
            covariances = trials.covariances(sos)
            return safe_log(powers(csp_rows(covariances, trials.labels, N_PAIRS), covariances))

        return features


def simulated_trials(per_class, seed):
    run = simulate_run("cyton", trials=per_class, seed=seed)
    length = round((CUE_S + TRIAL_S) * run.sampling_rate)
    starts = [round((cue.onset_s - CUE_S) * run.sampling_rate) for cue in run.cues]
    samples = np.array([run.samples_uv[:, start : start + length] for start in starts])
    return samples, [cue.label for cue in run.cues], run.sampling_rate


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    n_seeds = parser.parse_args().seeds

    *test, rate = simulated_trials(200, seed=n_seeds)
    results = {OnSpectra: [], ByFiltering: []}
    for seed in range(n_seeds):
        *training, _ = simulated_trials(60, seed)
        for method, rows in results.items():
            model = method(rate, cue_s=CUE_S, random_state=seed).fit(*training)
            rows.append((model.search_s, 100 * model.score(*test)))
    (quick_s, quick_score), (slow_s, slow_score) = np.mean(list(results.values()), axis=1)
    print(f"Simulated EEG, 120 trials of 8 channels at {rate:g} Hz; mean of {n_seeds} seeds")
    print(f"on cross-spectra  {quick_s:5.2f} s of CPU  {quick_score:.1f}% right")
    print(f"by filtering      {slow_s:5.2f} s of CPU  {slow_score:.1f}% right")
    print(f"{slow_s / quick_s:.0f} times faster, {quick_score - slow_score:+.1f} points")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
