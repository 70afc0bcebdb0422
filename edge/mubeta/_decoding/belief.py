"""A Bayesian estimate of each state's mean features today, which rounds and trials update.

The states are the commands and rest. A calibration comes from another day and from few trials, so
the states' means and the noise variance are treated as uncertain. They are updated by a Kalman
filter with a normal-inverse-gamma prior, whose predictive distribution is Student's t. An
unexpected offset is then attributed to drift, and erratic scores to noise. A fixed model would
mistake either for evidence.

The state that the person produced in a round is unknown. A `Belief` therefore holds one filter for
each of several hypotheses, along the first axis of its arrays, and merges them afterwards.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mubeta._base.arrays import Floats, Ints
from mubeta._model.class_responses import Response

# The prior for how another day differs from training. A wider prior tolerates more change, but
# needs more rounds. These four values were chosen among a few round numbers each, on the tasks of
# benchmarks/questions.py.
_OFFSET_SD = 1.0  # of an offset common to all states, in standard deviations of the noise
_GAIN_SD = 0.3  # of a factor around 1 that scales all the states' means
_NOISE_DOF = 8.0  # the calibration's noise counts as much as this many observed features
MEMORY_S = 1500.0  # the time constant with which the posterior decays back to the prior


@dataclass(frozen=True, eq=False)
class Belief:
    """The posterior of the states' means and of the noise, under each hypothesis.

    Attributes
    ----------
    means : ndarray, shape (n_hypotheses, n_states, n_features)
    covariances : ndarray, shape (n_hypotheses, n_states, n_states)
        The covariance of the states' means, in units of the noise variance. It is the same for
        every feature.
    squares, dof : ndarray, shape (n_hypotheses,)
        The sum of squared residuals and its degrees of freedom. Their ratio is the noise variance.
    """

    means: Floats
    covariances: Floats
    squares: Floats
    dof: Floats

    @classmethod
    def prior(cls, response: Response, origin_variance: float = 0.0) -> Self:
        """Return the belief before any trial.

        `origin_variance` is the variance of the estimate of today's scores at rest.
        """
        means = response.means
        covariance = (
            _OFFSET_SD**2
            + origin_variance
            + _GAIN_SD**2 * means @ means.T / means.shape[1]
            + np.diag(1 / response.n_trials)
        )
        return cls(means[None], covariance[None], np.array([_NOISE_DOF]), np.array([_NOISE_DOF]))

    def branched(self, n_hypotheses: int) -> "Belief":
        """Return copies of a belief that has one hypothesis."""
        parts = self.means, self.covariances, self.squares, self.dof
        return Belief(*(part.repeat(n_hypotheses, axis=0) for part in parts))

    def merged(self, weights: Floats) -> "Belief":
        """Collapse the weighted mixture of hypotheses into one, by matching mean and covariance."""

        def weighted_sum(matrices: Floats) -> Floats:
            return weights.dot(matrices.reshape(len(weights), -1)).reshape(matrices.shape[1:])

        mean = weighted_sum(self.means)
        deviations = self.means - mean
        spreads = self.covariances + deviations @ deviations.transpose(0, 2, 1) / mean.shape[1]
        dof = weights @ self.dof
        squares = dof * (weights @ (self.squares / self.dof))
        return Belief(mean[None], weighted_sum(spreads)[None], np.array([squares]), np.array([dof]))

    def aged(self, seconds: float, prior: "Belief") -> "Belief":
        """Return the belief `seconds` later, decayed towards `prior` since the signal may drift."""
        kept = math.exp(-seconds / MEMORY_S)
        return Belief(
            prior.means + kept * (self.means - prior.means),
            prior.covariances + kept**2 * (self.covariances - prior.covariances),
            prior.squares + kept * (self.squares - prior.squares),
            prior.dof + kept * (self.dof - prior.dof),
        )

    def variances(self, noise: float = 1.0) -> Floats:
        """Return the predicted variance of a feature, shaped (n_hypotheses, n_states).

        `noise` is the observation's noise variance, relative to that of a calibrated trial.
        """
        return self._innovation_variances(noise) * (self.squares / self.dof)[:, None]

    def log_densities(self, features: Floats, noise: float = 1.0) -> Floats:
        """Return the Student's t log density of `features`, shaped (n_hypotheses, n_states).

        A constant that is the same for all states and hypotheses is left out.
        """
        n_features, dof = len(features), self.dof[:, None]
        scales = self.variances(noise) * dof
        distances = ((features - self.means) ** 2).sum(axis=-1)
        norms = [math.lgamma((n + n_features) / 2) - math.lgamma(n / 2) for n in self.dof.tolist()]
        return (
            np.array(norms)[:, None]
            - n_features / 2 * np.log(scales)
            - (dof + n_features) / 2 * np.log1p(distances / scales)
        )

    def updated(self, features: Floats, states: Ints, shares: Floats) -> "Belief":
        """Return the posterior after a Kalman update with `features`.

        Hypothesis h treats them as an observation of `states[h]`, with the weight `shares[h]`.
        """
        rows = np.arange(len(states))
        spreads = self._innovation_variances(1.0)[rows, states]
        residuals = features - self.means[rows, states]
        cross_covariances = self.covariances[rows, states]
        gains = cross_covariances * (shares / spreads)[:, None]
        return Belief(
            self.means + gains[:, :, None] * residuals[:, None],
            self.covariances - gains[:, :, None] * cross_covariances[:, None],
            self.squares + shares * (residuals**2).sum(axis=-1) / spreads,
            self.dof + shares * len(features),
        )

    def _innovation_variances(self, noise: float) -> Floats:
        """Return each state's innovation variance, in units of the noise variance."""
        return noise + self.covariances.diagonal(axis1=1, axis2=2)


def softmax(logs: Floats) -> Floats:
    """Return probabilities that are proportional to the exponentials of `logs`."""
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()
