"""What the decoder believes that each state looks like today, and how a trial changes that.

A calibration is from another day, and from few trials. So the states' means and the size of the
noise are taken as uncertain, and are learned from every round: this is a Kalman filter with a
normal-inverse-gamma prior, whose predictions are Student's t. An unexpected offset is then
explained as drift, and wild scores as noise, where a fixed model would take either for evidence.

Which state a round showed is not known. A `Belief` therefore holds one filter for each of several
hypotheses, along the first axis of its arrays, and merges them when the question is over.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mubeta._base.arrays import Floats, Ints
from mubeta._model.class_responses import Response

# How another day differs from the training, as standard deviations. docs/questions.md gives the
# benchmark that chose these.
_OFFSET_SD = 1.0  # of all the states together, in units of the noise
_GAIN_SD = 0.3  # of the distances between the states, as a share
_NOISE_DOF = 8.0  # the calibration's noise counts as much as this many observed features
MEMORY_S = 1500.0  # the time constant with which what the rounds have taught is forgotten


@dataclass(frozen=True, eq=False)
class Belief:
    """The posterior of the states' means and of the noise, under each hypothesis.

    Attributes
    ----------
    means : ndarray, shape (n_hypotheses, n_states, n_features)
    covariances : ndarray, shape (n_hypotheses, n_states, n_states)
        Of the means, in units of the noise variance. Every feature has the same.
    squares, dof : ndarray, shape (n_hypotheses,)
        The sum of squared residuals and its degrees of freedom. Their ratio is the noise variance.
    """

    means: Floats
    covariances: Floats
    squares: Floats
    dof: Floats

    @classmethod
    def prior(cls, response: Response, origin_variance: float = 0.0) -> Self:
        """Return the belief before any trial. `origin_variance` is the doubt about today's rest."""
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
        """Return one hypothesis with the mean and covariance of a mixture of these."""
        mean = np.tensordot(weights, self.means, 1)
        apart = self.means - mean
        spreads = self.covariances + apart @ apart.transpose(0, 2, 1) / mean.shape[1]
        dof = weights @ self.dof
        squares = dof * (weights @ (self.squares / self.dof))
        return Belief(
            mean[None],
            np.tensordot(weights, spreads, 1)[None],
            np.array([squares]),
            np.array([dof]),
        )

    def aged(self, seconds: float, prior: "Belief") -> "Belief":
        """Return the belief after some time, in which the signal may have drifted."""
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
        return self._spreads(noise) * (self.squares / self.dof)[:, None]

    def log_densities(self, features: Floats, noise: float = 1.0) -> Floats:
        """Return the log density of `features`, shaped (n_hypotheses, n_states).

        The term that is the same for all states and hypotheses is left out.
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
        """Learn that each hypothesis has seen its own state, with the probability in `shares`."""
        rows = np.arange(len(states))
        spreads = self._spreads(1.0)[rows, states]
        residuals = features - self.means[rows, states]
        links = self.covariances[rows, states]
        gains = links * (shares / spreads)[:, None]
        return Belief(
            self.means + gains[:, :, None] * residuals[:, None],
            self.covariances - gains[:, :, None] * links[:, None],
            self.squares + shares * (residuals**2).sum(axis=-1) / spreads,
            self.dof + shares * len(features),
        )

    def _spreads(self, noise: float) -> Floats:
        return noise + self.covariances.diagonal(axis1=1, axis2=2)


def softmax(logs: Floats) -> Floats:
    """Return probabilities that are proportional to the exponentials of `logs`."""
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()
