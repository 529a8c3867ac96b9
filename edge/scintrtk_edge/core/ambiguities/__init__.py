"""Integer ambiguities: decorrelation, search, probabilities and holding."""
