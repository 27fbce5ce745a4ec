"""The version, which also goes into the digest of every stage file: change it when the state changes."""

__version__ = "0.3.0"
