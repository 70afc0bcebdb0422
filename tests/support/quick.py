"""Cheaper training, for tests that are not about the score or the threshold."""

from unittest.mock import patch

_SPLIT = "mubeta_trainer._library.split"


def only_folds(count):
    """Within this context, `train` fits only its first folds, and scores only their trials."""
    from mubeta_trainer._training.folds import split

    return patch(_SPLIT, lambda *arguments: split(*arguments)[:count])


def short_check():
    """Within this context, `train` checks the exported model on 10 s of signal."""
    return patch("mubeta_trainer._library._CHECKED_S", 10.0)


def two_folds():
    """Within this context, `train` holds out each half of the trials."""
    return patch("mubeta_trainer._training.folds.N_FOLDS", 2)
