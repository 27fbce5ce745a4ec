"""The only code that knows the result folder: read files, call a method, write files."""
