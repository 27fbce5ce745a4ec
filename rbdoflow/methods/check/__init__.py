"""The check of the final design on the true model, and what follows from it."""
