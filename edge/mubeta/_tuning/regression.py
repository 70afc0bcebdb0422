"""A cautious step of logistic regression, from weights that are already good."""

import numpy as np

from mubeta._arrays import Floats, Ints

_MOST_STEPS = 500
_TOLERANCE = 1e-5


def refit(
    points: Floats, classes: Ints, weights: Floats, stiffness: float
) -> tuple[Floats, Floats]:
    """Return weights and intercepts that fit (n_points, n_features), with equally likely classes.

    They minimise the mean cross-entropy plus `stiffness` / 2 times the squared distance from
    `weights`, shaped (n_classes, n_features). The intercepts are free.
    """
    n_classes, centre = len(weights), points.mean(axis=0)
    design = np.column_stack([points - centre, np.ones(len(points))])
    shares = 1 / (n_classes * np.bincount(classes)[classes, None])
    penalties = np.r_[np.full(len(centre), stiffness), 0]
    # Böhning's bound on the curvature holds everywhere, so no step can overshoot.
    inverse = np.linalg.inv(design.T @ (shares * design) / 2 + np.diag(penalties))
    start = np.column_stack([weights, np.zeros(n_classes)])
    fitted, targets = start.copy(), np.eye(n_classes)[classes]
    for _ in range(_MOST_STEPS):
        errors = np.exp(log_softmax(design @ fitted.T)) - targets
        step = ((shares * errors).T @ design + penalties * (fitted - start)) @ inverse
        fitted -= step
        if abs(step).max() < _TOLERANCE:
            break
    return fitted[:, :-1], fitted[:, -1] - fitted[:, :-1] @ centre


def log_softmax(scores: Floats) -> Floats:
    return scores - np.logaddexp.reduce(scores, axis=-1, keepdims=True)
