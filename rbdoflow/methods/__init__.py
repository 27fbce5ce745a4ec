"""Design strategies, each one module behind one protocol."""
