"""One snapshot given fitnesses: probabilities, their integrals and snapshot estimates."""
