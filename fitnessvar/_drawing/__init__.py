"""Figures drawn from plain frames; matplotlib is imported on first use."""
