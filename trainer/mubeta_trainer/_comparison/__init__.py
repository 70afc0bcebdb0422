"""Cross-validating several methods on the same folds, and testing which are significantly worse."""
