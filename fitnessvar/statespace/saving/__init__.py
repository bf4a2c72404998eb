"""The saved form of models and results, and the readers of each format."""
