"""The built-in adapters: each renders a run's input, judges the run and reads its output."""
