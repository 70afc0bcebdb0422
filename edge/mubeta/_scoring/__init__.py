"""Scores a decoder on cued recordings, and turns the score into grades and advice."""
