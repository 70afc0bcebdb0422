"""Fitting a trained model to a new day, with NumPy alone."""
