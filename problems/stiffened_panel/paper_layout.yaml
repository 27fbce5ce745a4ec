# The paper's L2 layout (Table 4), held fixed and re-sized in this model.
extends: study.yaml
design:
  start:     {lower: [0.6393, 0.5619], upper: [0.6393, 0.5619], start: null}
  control_x: {lower: [0.3899, 0.6698], upper: [0.3899, 0.6698], start: null}
  control_y: {lower: [0.7125, 0.3642], upper: [0.7125, 0.3642]}
  end:       {lower: [0.0480, 0.1392], upper: [0.0480, 0.1392], start: null}
