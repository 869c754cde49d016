"""Off-policy evaluation: what other policies would have earned, judged from a log of decisions."""
