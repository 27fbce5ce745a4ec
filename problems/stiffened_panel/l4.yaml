# Load case L4: L3, and loads that vary as a parabola along the edges.
extends: l3.yaml
random:
  Ny3:  {dist: normal, mean: 0, std: 0.02 * 152.0e3}
  Nxy3: {dist: normal, mean: 0, std: 0.02 * 134.0e3}
define:
  parabolic: "[Ny3, Nxy3] / load"
models:
  panel:
    inputs: [start, control_x, control_y, end, height, thickness, skin, shear, linear, parabolic]
