"""The ten-bar truss in the real solvers, with its geometry stated apart from the bundled model's."""

import tempfile
from pathlib import Path

from support.bundled import deck_study, outputs

GEOMETRY = """\
{% set xyz = [[720.0, 360.0, 0.0], [720.0, 0.0, 0.0], [360.0, 360.0, 0.0], [360.0, 0.0, 0.0],
              [0.0, 360.0, 0.0], [0.0, 0.0, 0.0]] -%}
{% set bars = [[5, 3], [3, 1], [6, 4], [4, 2], [3, 4], [1, 2], [5, 4], [6, 3], [3, 2], [4, 1]] -%}
"""
DECKS = {
    "calculix": """\
{% import "rbdoflow/calculix.j2" as ccx -%}
{{ ccx.nodes(xyz) }}
{{ ccx.elements("T3D2", "BARS", bars) }}
{{ ccx.nset("JOINTS", [1, 2, 3, 4, 5, 6]) }}
{{ ccx.material("ALUMINIUM", 1.0e4, 0.0) }}
{% for value in area %}
{{ ccx.elset("BAR" ~ loop.index, [loop.index]) }}
*SOLID SECTION, ELSET=BAR{{ loop.index }}, MATERIAL=ALUMINIUM
{{ value }}
{% endfor %}
*BOUNDARY
5, 1, 2
6, 1, 2
JOINTS, 3, 3
*STEP
*STATIC
*CLOAD
4, 2, {{ -load1 }}
2, 2, {{ -load2 }}
*EL PRINT, ELSET=BARS
S
*END STEP
""",
    "nastran": """\
{% import "rbdoflow/nastran.j2" as bulk -%}
SOL 101
CEND
SPC = 1
LOAD = 1
STRESS = ALL
BEGIN BULK
{{ bulk.grids(xyz) }}
{{ bulk.material(1, 1.0e4, 0.3) }}
{% for first, second in bars %}
{{ bulk.card("CROD", loop.index, loop.index, first, second) }}
{{ bulk.card("PROD", loop.index, 1, area[loop.index0]) }}
{% endfor %}
{{ bulk.spc1(1, 3456, [1, 2, 3, 4]) }}
{{ bulk.spc1(1, 123456, [5, 6]) }}
{{ bulk.card("FORCE", 1, 4, 0, load1, 0.0, -1.0, 0.0) }}
{{ bulk.card("FORCE", 1, 2, 0, load2, 0.0, -1.0, 0.0) }}
ENDDATA
""",
}
STUDY = """\
random:
  area: {dist: normal, mean: 1, cov: 0.1, size: 10}
  load1: {dist: normal, mean: 1, cov: 0.1}
  load2: {dist: normal, mean: 1, cov: 0.1}
models:
  truss:
    adapter: ADAPTER
    inputs: [area, load1, load2]
    template: deck.j2
    outputs:
      sigma: {result: stress, component: axial}
limit_states:
  member: abs(sigma) <= 25
"""


def solver_stresses(adapter, areas, load1=100.0, load2=100.0):
    """The ten axial stresses from "calculix" or "nastran", for downward loads at nodes 4 and 2."""
    with tempfile.TemporaryDirectory() as folder:
        study = deck_study(Path(folder), STUDY.replace("ADAPTER", adapter), GEOMETRY + DECKS[adapter])
        return outputs(study, area=[areas], load1=[load1], load2=[load2])["sigma"][0]
