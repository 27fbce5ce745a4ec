# Load case L1: mostly compression.
extends: study.yaml
random:
  Ny:  {mean: 308.0e3}
  Nxy: {mean: 71.0e3}
