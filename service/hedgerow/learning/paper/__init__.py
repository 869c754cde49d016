"""The rule `paper`: its predictor, the shapes of its trees, and their bounds."""
