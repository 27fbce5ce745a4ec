"""Reliability on a surrogate: sample it, run the true model where it is unsure, and test it on fresh runs.

After AK-MCS (Echard, Gayton and Lemaire 2011), on importance samples. Margins here are scaled so that a change of 1
is about one unit of beta.
"""
