"""The arithmetic that several methods share. It works on arrays and layers, and imports no method.

Throughout, `labels` is (n_trials,), from 0 to n_classes − 1, and `features` is (n_trials,
n_windows, n_features). A trial's windows overlap, so together they count as one observation.
Classes count as equally likely, however many trials each has. A "contrast" is one class against all
the others (one-versus-rest); "rest" in that sense is not the class of resting.
"""
