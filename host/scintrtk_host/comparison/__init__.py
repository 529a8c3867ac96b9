"""Scoring solutions: `recording` keeps them, `reference` gives their errors, `scores` and `timeline` sum them up."""
