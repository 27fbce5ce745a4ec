"""Turns result files into HTML, plots and CSV."""
