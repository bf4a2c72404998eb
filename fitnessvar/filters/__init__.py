"""The states given the parameters."""
