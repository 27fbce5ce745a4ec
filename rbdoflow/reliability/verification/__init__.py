"""The independent check of a design on a cheap model, which picks its own method. Start at ``check.check``."""
