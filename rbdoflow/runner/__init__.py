"""The work behind each command. For `run`, that is to start Snakemake on a study and watch it."""
