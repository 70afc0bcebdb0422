"""The steps from recordings to a cross-validated model: trials, folds, the gate and checks."""
