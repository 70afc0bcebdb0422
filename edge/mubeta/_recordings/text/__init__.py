"""Parsing text tables as people and spreadsheets save them: lines, fields and column roles."""
