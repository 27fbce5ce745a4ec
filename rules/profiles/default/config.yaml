# Snakemake finds this profile beside the Snakefile; `rbdoflow run` names it.

# Stages share one process, so the numerical libraries are imported once.
force-use-threads: true
scheduler: greedy

# The workflow has its own lock, which clears itself after a kill.
nolock: true

# Files are renamed into place, and checked against their checksums and the study before Snakemake
# sees them. Snakemake's own records would only add reruns when a folder moves.
ignore-incomplete: true
drop-metadata: true
rerun-triggers: mtime

# One point of a sweep that breaks must not stop the others.
keep-going: true
