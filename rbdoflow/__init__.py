"""Reliability-based design optimization with few solver runs, checked on the true model."""
