"""Cheap approximations of an expensive function. Plain numpy in and out.

Each is fitted once, most by a function ``fit_<name>``, and then has ``predict``.
"""
