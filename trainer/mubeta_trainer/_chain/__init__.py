"""The signal chain, which is the form of every method's result, with its arithmetic in float64."""
