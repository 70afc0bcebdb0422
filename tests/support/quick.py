"""Cheaper training, for tests that are not about the score or the threshold."""

from unittest.mock import patch

_SPLIT = "mubeta_trainer._library.split"


def only_folds(count):
    """Within this context, `train` fits only its first folds, and scores only their trials."""
    from mubeta_trainer._training.folds import split

    return patch(_SPLIT, lambda *arguments: split(*arguments)[:count])


def two_folds():
    """Within this context, `train` holds out each half of the trials."""
    return patch("mubeta_trainer._training.folds.N_FOLDS", 2)
