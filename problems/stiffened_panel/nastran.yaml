# L2 with the Nastran deck. MYSTRAN buckles only four-node shells, which need the finer mesh.
extends: study.yaml
constants: {order: 1, mesh: 40}
models:
  panel: {adapter: nastran, template: panel.bdf.j2}
