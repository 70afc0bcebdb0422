"""Fits a trained model to a new day's signal, using only NumPy."""
