"""Stochastic models, one small class each."""

from .adaptive import Adaptive
from .geometric import Baseline, Cosine, Equal, Secant, Sine
from .model import WeightingModel
from .scint import Scint
from .signal_strength import SignalToNoise, TrackingError

MODELS: dict[str, type[WeightingModel]] = {
    "scint": Scint,
    "equal": Equal,
    "baseline": Baseline,
    "sine": Sine,
    "secant": Secant,
    "cosine": Cosine,
    "cn0": SignalToNoise,
    "pll": TrackingError,
    "adaptive": Adaptive,
}


def make_model(weights: object) -> WeightingModel:
    """A fresh model from its name or class; a model object is used as it is."""
    if isinstance(weights, WeightingModel):
        return weights
    if isinstance(weights, type) and issubclass(weights, WeightingModel):
        return weights()
    if weights not in MODELS:
        raise ValueError(f"weights must be one of {', '.join(sorted(MODELS))}")
    return MODELS[str(weights)]()
