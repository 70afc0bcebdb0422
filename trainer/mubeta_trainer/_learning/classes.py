"""Helpers that give all classes equal weight, and that form one-versus-rest contrasts."""

import numpy as np

from mubeta._base.arrays import Floats, Ints


def count_classes(labels: Ints) -> int:
    return int(labels.max()) + 1


def class_means(values: Floats, labels: Ints) -> Floats:
    """Map (n_trials, ...) to (n_classes, ...)."""
    return np.stack([values[labels == k].mean(axis=0) for k in range(count_classes(labels))])


def balanced_weights(labels: Ints) -> Floats:
    """Return weights that sum to 1, of which every class has the same share."""
    counts = np.bincount(labels)
    return 1 / (len(counts) * counts[labels])


def contrasts(n_classes: int) -> range:
    """Return the classes that each get a one-versus-rest contrast. Two classes need only one."""
    return range(n_classes if n_classes > 2 else 1)


def own_or_rest(labels: Ints, contrast: int) -> Ints:
    """Label one class 0 and all others 1."""
    return (labels != contrast).astype(np.int64)


def against_rest(means: Floats) -> Floats:
    """Map (n_classes, ...) to (n_contrasts, 2, ...): a class's value, and the others' mean."""
    return np.array(
        [[means[k], np.delete(means, k, axis=0).mean(axis=0)] for k in contrasts(len(means))]
    )


def as_points(features: Floats, labels: Ints) -> tuple[Floats, Ints]:
    """Return every window as a point, (n_points, n_features), with its label."""
    return features.reshape(-1, features.shape[-1]), labels.repeat(features.shape[1])


def subsampled(labels: Ints, most: int) -> Ints:
    """Return at most `most` indices, shared equally among the classes and evenly spread in each."""
    n_classes = count_classes(labels)
    kept = []
    for k in range(n_classes):
        members = np.flatnonzero(labels == k)
        count = min(len(members), max(2, most // n_classes))
        kept.append(members[np.linspace(0, len(members) - 1, count).round().astype(np.int64)])
    return np.sort(np.concatenate(kept))
