"""The engine: design on the true probability, with a surrogate that learns from every run. Begin at `method.py`."""
