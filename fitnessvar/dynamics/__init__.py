"""The VAR of the fitnesses: its moments and the structures of its matrices."""
