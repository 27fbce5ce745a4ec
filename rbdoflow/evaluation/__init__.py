"""Run models: the evaluator, the run store, launchers and the adapter protocol."""
