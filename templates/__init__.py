"""Reusable deck macros and the report's page."""
