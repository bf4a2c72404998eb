"""Estimation by the sequential filter, for models that follow each pair."""
