# L2 by the paper's method: shape and size steps in turn.
extends: study.yaml
method: {name: multilevel, shape_runs: 150}
