"""The study file: schema, expressions and error messages."""
