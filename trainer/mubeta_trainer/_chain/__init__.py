"""The one form that every method's result takes, with its arithmetic in float64."""
