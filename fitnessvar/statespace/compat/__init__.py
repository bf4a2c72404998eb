"""What only overrides statsmodels, whose own versions need its dense filter."""
