"""Cheap stand-ins for an expensive function. Plain numpy in and out."""
