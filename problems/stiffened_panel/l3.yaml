# Load case L3: L2, and loads that vary linearly along the edges.
extends: study.yaml
random:
  Ny2:  {dist: normal, mean: 0, std: 0.05 * 152.0e3}
  Nxy2: {dist: normal, mean: 0, std: 0.05 * 134.0e3}
define:
  linear: "[Ny2, Nxy2] / load"
models:
  panel:
    inputs: [start, control_x, control_y, end, height, thickness, skin, shear, linear]
