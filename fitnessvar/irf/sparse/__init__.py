"""Responses, rankings and forecasts of a sparse fit, at a cost that follows its listed pairs."""
