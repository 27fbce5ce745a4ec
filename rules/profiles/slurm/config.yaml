# Each stage is a Slurm job on one node, and runs its solvers there. Needs the `slurm` extra.
executor: slurm

# Stages at once. Only the points of a sweep can go side by side.
jobs: 16

# A stage replays from the run store, so a job that was lost or ran out of time costs little to repeat.
retries: 2
slurm-requeue: true

# Most stages take seconds, and squeue works without an accounting database.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 2
seconds-between-status-checks: 2

# Shared file systems may show a node's file late.
latency-wait: 60
