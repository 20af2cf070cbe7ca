"""Flights by rule of thumb, which are baselines and the first starts of the oracle."""
