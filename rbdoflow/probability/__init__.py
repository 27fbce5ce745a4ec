"""Marginals, the Nataf transformation and the multinormal integral. Plain numpy in and out."""
