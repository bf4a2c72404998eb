"""The statsmodels face: model, results, summary and diagnostics."""
