"""Failure probabilities in standard normal space. Plain numpy in and out."""
