"""The decoder's signal processing, and the rules that turn its results into decisions."""
