"""Stochastic models, one small class each."""
