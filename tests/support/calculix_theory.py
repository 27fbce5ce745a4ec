"""Small CalculiX decks with answers from theory. Together they use every card and option that counts as honoured.

Each entry is a deck, an output, its right value, and optionally a relative tolerance. E is 1000 throughout.
"""

import re
from math import exp, pi, sqrt

import numpy as np

from .calculix_decks import Grid, static

ELASTIC = "*ELASTIC\n1000, 0\n"
HEAT = (
    "*CONDUCTIVITY\n4\n*SPECIFIC HEAT\n3\n*EXPANSION\n0.001\n*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 0\n"
)
SOLID = "*SOLID SECTION, ELSET=EALL, MATERIAL=M\n"
ON_ROLLERS = "*BOUNDARY\nROOT, 1\nSIDE, 2\nBASE, 3\n"
TURNED = "0, 1, 0, -1, 0, 0\n"  # its x is the global y


def material(cards=ELASTIC):
    return f"*MATERIAL, NAME=M\n{cards}*DENSITY\n0.5\n"


def block(kind="C3D8", cards=ELASTIC, section=SOLID, held=ON_ROLLERS, cells=(1, 1, 1)):
    """10 by 2 by 3. As one C3D8, its free end has the nodes 2, 3, 6 and 7, and is face 4."""
    grid = Grid(kind, cells, lambda u, v, w: (10 * u, 2 * v, 3 * w))
    sets = (
        grid.nset("ROOT", 0, 0) + grid.nset("TIP", 0, 1) + grid.nset("SIDE", 1, 0) + grid.nset("BASE", 2, 0)
    )
    return f"{grid}{sets}{section}{held}{material(cards)}"


def sheet(kind, section, held="ROOT, 1, 6\n", cells=(8, 1)):
    """10 long and 2 wide."""
    grid = Grid(kind, cells, lambda u, v: (10 * u, 2 * v, 0))
    sets = grid.nset("ROOT", 0, 0) + grid.nset("TIP", 0, 1)
    return f"{grid}{sets}{section}*BOUNDARY\n{held}{material()}"


def line(kind, section, held="1, 1, 6\n", cells=4):
    """10 long."""
    order = 2 if kind.startswith("B32") else 1
    count = order * cells
    nodes = "".join(f"{n + 1}, {10 * n / count}, 0, 0\n" for n in range(count + 1))
    rows = (", ".join(map(str, [n + 1, *range(order * n + 1, order * n + order + 2)])) for n in range(cells))
    elements = f"*ELEMENT, TYPE={kind}, ELSET=EALL\n" + "\n".join(rows)
    return f"*NODE, NSET=NALL\n{nodes}{elements}\n*NSET, NSET=TIP\n{count + 1}\n{section}*BOUNDARY\n{held}{material()}"


def beam(shape="RECT\n0.2, 0.5", kind="B32R", options="", cells=4):
    return line(
        kind, f"*BEAM SECTION, ELSET=EALL, MATERIAL=M{options}, SECTION={shape}\n0, 1, 0\n", cells=cells
    )


def shell(kind="S8R", options="", data="0.5\n"):
    return sheet(kind, f"*SHELL SECTION, ELSET=EALL, MATERIAL=M{options}\n{data}")


def twin(model):
    """The elements and the section of a `beam` or a `shell` once more, on the same nodes."""
    elements = re.search(r"\*ELEMENT.*\n(?:[^*].*\n)+", model)[0]
    section = re.search(r"\*\w+ SECTION.*\n(?:[^*].*\n)+", model)[0]
    return (re.sub(r"(?m)^(?=\d)", "10", elements) + section).replace("EALL", "TWIN")


def step(procedure, cards, option=""):
    return f"*STEP{option}\n*{procedure}\n{cards}*END STEP\n"


def most(component="x", result="displacement", **keys):
    return {"result": result, "component": component, "reduce": "absmax", "time": "last"} | keys


def at_node(node, component="x"):
    return {"result": "displacement", "node": node, "component": component, "time": "last"}


def spring(kind, data, nodes="1, 2", more=""):
    """From node 1, which is held, to node 2 at x = 10, which moves only along x."""
    return (
        f"*NODE, NSET=NALL\n1, 0, 0, 0\n2, 10, 0, 0\n*ELEMENT, TYPE={kind}, ELSET=S\n1, {nodes}\n{data}{more}"
        "*BOUNDARY\n1, 1, 3\n2, 2, 3\n"
    )


def stacked(joint, gap=0.0):
    """A second `block` beyond the first, with its nodes from 11, under a pressure of 7."""
    corners = [(0, 0), (10, 0), (10, 2), (0, 2)]
    xyz = [(x + 10 + gap, y, z) for z in (0, 3) for x, y in corners]
    nodes = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(xyz, 11))
    return (
        f"{block(held='')}*NODE, NSET=NALL\n{nodes}*ELEMENT, TYPE=C3D8, ELSET=EALL\n2, 11, 12, 13, 14, 15, 16, 17, 18\n"
        "*SURFACE, NAME=A, TYPE=ELEMENT\n1, S4\n*SURFACE, NAME=B\n2, S6\n*SURFACE, NAME=N, TYPE=NODE\n11\n14\n15\n18\n"
        f"{joint}*BOUNDARY\nROOT, 1, 3\n12, 2, 3\n13, 2, 3\n16, 2, 3\n17, 2, 3\n"
    )


def contact(kind="SURFACE TO SURFACE", law="LINEAR\n1e5, 1e-3", options="", more="", slave="B", gap=0.0):
    pair = f"*CONTACT PAIR, INTERACTION=I, TYPE={kind}{options}\n{slave}, A\n"
    return stacked(
        f"{pair}*SURFACE INTERACTION, NAME=I\n*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE={law}\n{more}", gap
    )


def falling(kind):
    """A unit cube of one element, or two, in free fall along y for a time of 0.5."""
    if kind[0] == "B":
        model = beam("RECT\n1, 1", kind, cells=1).replace("10.0, 0", "1, 0").replace("5.0, 0", "0.5, 0")
    else:
        grid = Grid(kind, (1,) * (2 + kind.startswith("C3D")), lambda u, v, w=0: (u + 30, v, w))
        section = SOLID.replace("SOLID", "SHELL") if kind[0] == "S" else SOLID
        model = f"{grid}{section}{'1' * (not kind.startswith('C3D'))}\n{material()}"
    load = GRAVITY.replace("1, 0, 0", "0, 1, 0")
    return model.replace("1, 1, 6\n", "") + step("DYNAMIC, EXPLICIT\n1e-2, 0.5", load, ", INC=9999")


PULL, PULLED = "*CLOAD\nTIP, 1, 10.5\n", 0.07  # a stress of 7 in one C3D8
PRESS_SECOND, CLOSE = (
    "*DLOAD\n2, P4, 7\n",
    "*BOUNDARY\n12, 1, 1, -0.14\n13, 1, 1, -0.14\n16, 1, 1, -0.14\n17, 1, 1, -0.14\n",
)
GRAVITY, STRETCH = "*DLOAD\nEALL, GRAV, 2, 1, 0, 0\n", "*BOUNDARY\nTIP, 1, 1, 0.07\n"
END = "*SURFACE, NAME=END\n1, S4\n*NODE\n9, 10, 1, 1.5\n10, 10, 1, 1.5\n"
RAMP = "*AMPLITUDE, NAME=R{}\n0, 0, 4, 8\n"
OSCILLATOR = spring(
    "SPRINGA", "*SPRING, ELSET=S\n\n400.\n", more="*ELEMENT, TYPE=MASS, ELSET=P\n2, 2\n*MASS, ELSET=P\n4.\n"
)
# Stiff oscillators on the side, since ccx finds no mode of a model with very few degrees of freedom.
TUNING_FORK = (
    "".join(
        f"*NODE\n{n}, 0, 0, 9\n*ELEMENT, TYPE=SPRING1, ELSET=K\n{n}, {n}\n*ELEMENT, TYPE=MASS, ELSET=K{n}\n1{n}, {n}\n"
        f"*MASS, ELSET=K{n}\n{1 / n}\n*BOUNDARY\n{n}, 2, 3\n"
        for n in range(50, 62)
    )
    + "*SPRING, ELSET=K\n1\n900.\n"
)
AT_POINTS = "".join(f"1, {point}, {{0}}, 0, 0, 0, 0, 0\n" for point in range(1, 9))
PIPE = (
    "*NODE\n11, 0, 0, 9\n12, 1, 0, 9\n13, 2, 0, 9\n14, 3, 0, 9\n15, 4, 0, 9\n"
    "*ELEMENT, TYPE=D, ELSET=FLOW\n2, 12, 13, 14\n*ELEMENT, TYPE=D, ELSET=ENDS\n3, 0, 11, 12\n4, 14, 15, 0\n"
    "*MATERIAL, NAME=W\n*DENSITY\n1\n*FLUID CONSTANTS\n2, 1e-3\n*SPECIFIC GAS CONSTANT\n287\n"
    "*FLUID SECTION, ELSET=FLOW, MATERIAL=W, TYPE=PIPE MANNING\n1, 1, 0.01\n"
    "*FLUID SECTION, ELSET=ENDS, MATERIAL=W, TYPE=PIPE INOUT\n*INITIAL CONDITIONS, TYPE=TOTAL PRESSURE\n14, 8\n"
)
SUDDEN = "*AMPLITUDE, NAME=ON\n0, 1, 9, 1\n"
# One mode, with omega^2 = 3 E / (rho L^2) = 60.
BAR = block(held="*BOUNDARY\nROOT, 1\nNALL, 2, 3\n") + TUNING_FORK + SUDDEN
MODES = step("FREQUENCY, STORAGE=YES\n2", "")
PERIOD = 2 * pi / sqrt(60)
STRESS, FREQUENCY = most("xx", "stress", at="integration_points"), {"result": "frequency"}
TEMPERATURE = {"result": "temperature", "reduce": "max", "time": "last"}
COLD = "*BOUNDARY\nROOT, 11, 11, 0\n"
BENT = 0.001 * 2 * 10**4 / (8 * 1000 * 2 * 0.5**3 / 12)  # the tip of a `shell` under a pressure of 0.001
SOLIDS = ("C3D4", "C3D6", "C3D8", "C3D8I", "C3D8R", "C3D10", "C3D15", "C3D20", "C3D20R")
PLANES = [f"{family}{shape}" for family in ("CPS", "CPE") for shape in ("3", "4", "4R", "6", "8", "8R")]
RINGS = [f"CAX{shape}" for shape in ("3", "4", "4R", "6", "8", "8R")]


def tube(kind):
    """A thin ring of radius 100, under an inner pressure of 0.07."""
    grid = Grid(kind, (1, 1), lambda u, v: (99.5 + u, v, 0))
    inner = "2, P3" if kind[3] in "36" else "1, P4"
    return f"{grid}{grid.nset('BASE', 1, 0)}{SOLID}*BOUNDARY\nBASE, 2\n{material()}" + static(
        f"*DLOAD\n{inner}, 0.07\n"
    )


def sector():
    """A 36th of that ring, in three dimensions."""
    turn = pi / 18
    grid = Grid(
        "C3D20", (1, 1, 1), lambda u, v, w: ((99.5 + u) * np.cos(turn * v), (99.5 + u) * np.sin(turn * v), w)
    )
    sides = "".join(
        f"{grid.nset(name, 1, v)}*SURFACE, NAME={name}, TYPE=NODE\n{name}\n"
        for name, v in (("L", 0), ("R", 1))
    )
    return (
        f"{grid}{sides}{SOLID}{material()}*TIE, NAME=T, CYCLIC SYMMETRY, POSITION TOLERANCE=0.01\nL, R\n"
        "*CYCLIC SYMMETRY MODEL, N=36, NGRAPH=1, TIE=T, ELSET=EALL\n0, 0, 0, 0, 0, 1\n"
    )


THEORY = {
    **{f"{kind} stretched": (block(kind) + static(STRETCH), STRESS, 7) for kind in SOLIDS},
    **{
        f"weight of {kind}": (
            block(kind, held="*BOUNDARY\nROOT, 1\nNALL, 2, 3\n", cells=(4, 1, 1)) + static(GRAVITY),
            most(),
            0.05,
            0.06,
        )
        for kind in SOLIDS
    },
    **{
        f"{kind} pressed": (
            sheet(kind, f"{SOLID}0.5\n", "ROOT, 1, 2\n", (1, 1)) + static("*DLOAD\n1, P2, 7\n"),
            most(),
            PULLED,
        )
        for kind in PLANES
    },
    **{f"{kind} tube": (tube(kind), most(), 0.7, 0.01) for kind in RINGS},
    **{f"{kind} stretched": (shell(kind) + static(STRETCH), STRESS, 7) for kind in ("S3", "S4R")},
    **{
        f"{kind} bent": (shell(kind) + static("*DLOAD\nEALL, P, 0.001\n"), most("z"), BENT, 0.03)
        for kind in ("S4", "S6", "S8", "S8R")
    },
    **{
        f"{kind} stretched": (
            sheet(kind, "*MEMBRANE SECTION, ELSET=EALL, MATERIAL=M\n0.5\n", "ROOT, 1, 2\nNALL, 3\n")
            + static(STRETCH),
            STRESS,
            7,
        )
        for kind in ("M3D3", "M3D4")
    },
    **{
        f"{kind} pulled": (line(kind, f"{SOLID}1.5\n", "1, 1\nNALL, 2, 3\n") + static(PULL), most(), PULLED)
        for kind in ("T3D2",)
    },
    **{f"{kind} pulled": (beam(kind=kind) + static(PULL), most(), 1.05) for kind in ("B31", "B31R")},
    **{
        f"{kind} bent": (beam(kind=kind) + static("*CLOAD\nTIP, 3, 0.001\n"), most("z"), 0.16, 0.02)
        for kind in ("B32", "B32R")
    },
    "moment on a beam": (beam() + static("*CLOAD\nTIP, 5, 0.001\nTIP, 1, 1\n"), most("z"), 0.024, 0.01),
    "moment on a shell": (
        shell("S4") + static("*CLOAD\nTIP, 5, 0.001\nTIP, 1, 1\n"),
        most("z"),
        0.0048,
        0.01,
    ),
    "round beam": (beam("CIRC\n0.5, 0.5") + static(PULL), most(), 0.105 / (pi / 16), 0.02),
    "pipe": (beam("PIPE\n0.1, 0.02") + static(PULL), most(), 0.105 / (pi * 0.0036), 0.02),
    "box": (beam("BOX\n0.2, 0.1, 0.02, 0.02, 0.02, 0.02") + static(PULL), most(), 0.105 / 0.0104, 0.02),
    "offset beams": (
        beam(options=", OFFSET1=0, OFFSET2=0.5")
        + twin(beam(options=", OFFSET2=-0.5"))
        + static("*DLOAD\nEALL, GRAV, 0.01, 0, 0, 1\nTWIN, GRAV, 0.01, 0, 0, 1\n"),
        most("z"),
        0.075,
        0.03,
    ),
    "pressure on a beam": (beam() + static("*DLOAD\nEALL, P2, 0.001\n"), most("z"), 0.12, 0.02),
    "offset shells": (
        shell(options=", OFFSET=0.5")
        + twin(shell(options=", OFFSET=-0.5"))
        + static("*DLOAD\nEALL, P, 0.001\n"),
        most("z"),
        BENT / 8,
        0.03,
    ),
    "load on an edge": (shell() + static("*DLOAD\n8, EDNOR2, 3.5\n"), most(), PULLED),
    "nodal thickness": (
        shell(options=", NODAL THICKNESS")
        + "*NODAL THICKNESS\nNALL, 1.0\n"
        + static("*DLOAD\nEALL, P, 0.001\n"),
        most("z"),
        BENT / 8,
        0.03,
    ),
    "nodal sizes": (
        beam(options=", NODAL THICKNESS") + "*NODAL THICKNESS\nNALL, 0.1, 0.15\n" + static(PULL),
        most(),
        7,
        0.02,
    ),
    "laminate": (
        shell(data="0.2,,M\n0.3,,M\n").replace("MATERIAL=M\n0.2", "COMPOSITE\n0.2")
        + static("*DLOAD\nEALL, P, 0.001\n"),
        most("z"),
        BENT,
        0.03,
    ),
    "surface of a shell": (
        shell()
        + "*SURFACE, NAME=TOP\nEALL, SPOS\n"
        + static("*DSLOAD\nTOP, P, 0.002\n*DLOAD\nEALL, GRAV, 0.004, 0, 0, 1\n"),
        most("z"),
        BENT,
        0.03,
    ),
    "force": (block() + static(PULL), most(), PULLED),
    "loads in one step": (block() + static(PULL + PULL + "*DLOAD\n1, P4, 2\n1, P4, 5\n"), most(), PULLED),
    "load replaced": (block() + static("*CLOAD\nTIP, 1, 99\n") + static(PULL), most(step=2), PULLED),
    "loads renewed": (
        block()
        + static("*CLOAD\n7, 2, 9\n*DLOAD\n1, P2, 9\n")
        + static("*CLOAD, OP=NEW\nTIP, 1, 10.5\n*DLOAD, OP=NEW\n"),
        most(step=2),
        PULLED,
    ),
    "supports renewed": (
        block()
        + static("*BOUNDARY\nTIP, 1, 1, 1\n")
        + static(ON_ROLLERS.replace("ARY", "ARY, OP=NEW") + PULL),
        most(step=2),
        PULLED,
    ),
    "supports of a shell stated again": (
        shell() + static("*BOUNDARY, OP=NEW\nROOT, 1, 6\n*DLOAD\nEALL, P, 0.001\n") * 2,
        most("z", step=2),
        BENT,
        0.03,
    ),
    "support fixed where it is": (
        block() + static(PULL) + static("*BOUNDARY, FIXED\nTIP, 1, 1\n*CLOAD, OP=NEW\n"),
        most(step=2),
        PULLED,
    ),
    "surface load": (block() + END + static("*DSLOAD\nEND, P, 7\n"), most(), PULLED),
    "surface load renewed": (
        block()
        + END
        + RAMP.format("")
        + static("*DSLOAD\nEND, P, 9\n")
        + static("*DSLOAD, OP=NEW, AMPLITUDE=R\nEND, P, 3.5\n"),
        most(step=2),
        PULLED,
    ),
    "spin": (
        block("C3D20", cells=(4, 1, 1), held="*BOUNDARY\nROOT, 1\nNALL, 2, 3\n")
        + static("*DLOAD\nEALL, CENTRIF, 0.3, 0, 0, 0, 0, 0, 1\n"),
        most(),
        0.05,
        0.01,
    ),
    "amplitude": (block() + RAMP.format("") + static("*CLOAD, AMPLITUDE=R\nTIP, 1, 5.25\n"), most(), PULLED),
    "amplitude in total time": (
        block()
        + RAMP.format(", TIME=TOTAL TIME")
        + static("*DLOAD, AMPLITUDE=R, TIME DELAY=1\n1, P4, 3.5\n")
        + static(""),
        most(step=2),
        PULLED,
    ),
    "shifted amplitude": (
        block() + RAMP.format(", SHIFTX=0.5, SHIFTY=6") + static("*BOUNDARY, AMPLITUDE=R\nTIP, 1, 1, 0.01\n"),
        most(),
        PULLED,
    ),
    "sets": (
        block()
        + "*NSET, NSET=A, GENERATE\n2, 6, 4\n*ELSET, ELSET=B, GENERATE\n1, 1\n"
        + static("*CLOAD\nA, 1, 10.5\n3, 1, 10.5\n7, 1, 10.5\n"),
        most(),
        PULLED,
    ),
    "transform": (
        block(held="*BOUNDARY\nROOT, 1, 3\n")
        + f"*TRANSFORM, NSET=TIP, TYPE=R\n{TURNED}"
        + static("*CLOAD\nTIP, 2, 10.5\n"),
        most(),
        PULLED,
    ),
    "cylindrical transform": (
        block(held="*BOUNDARY\nROOT, 1, 3\n")
        + "*TRANSFORM, NSET=TIP, TYPE=C\n0, -9, 0, 1, -9, 0\n"
        + static("*CLOAD\nTIP, 3, 10.5\n"),
        most(),
        PULLED,
    ),
    "Poisson's ratio": (block(cards="*ELASTIC, TYPE=ISO\n1000, 0.25\n") + static(PULL), most("y"), 0.0035),
    "orthotropy": (
        block(
            cards="*ELASTIC, TYPE=ORTHO\n100, 0, 1000, 0, 0, 100, 50, 50\n50\n",
            section=SOLID.replace("=M", "=M, ORIENTATION=O")
            + f"*ORIENTATION, NAME=O, SYSTEM=RECTANGULAR\n{TURNED}",
        )
        + static(PULL),
        most(),
        PULLED,
    ),
    "cylindrical orientation": (
        block(
            cards="*ELASTIC, TYPE=ENGINEERING CONSTANTS\n100, 100, 1000, 0, 0, 0, 50, 50\n50\n",
            section=SOLID.replace("=M", "=M, ORIENTATION=O")
            + "*ORIENTATION, NAME=O, SYSTEM=CYLINDRICAL\n0, -9, 0, 1, -9, 0\n",
        )
        + static(PULL),
        most(),
        PULLED,
    ),
    "anisotropy": (
        block(
            cards="*ELASTIC, TYPE=ANISO\n1000, 0, 100, 0, 0, 100, 0, 0\n0, 50, 0, 0, 0, 0, 50, 0\n0, 0, 0, 0, 50\n"
        )
        + static(PULL),
        most(),
        PULLED,
    ),
    "distributed orientation": (
        block(
            cards="*ELASTIC, TYPE=ORTHO\n100, 0, 1000, 0, 0, 100, 50, 50\n50\n",
            section=SOLID.replace("=M", "=M, ORIENTATION=O")
            + f"*DISTRIBUTION, NAME=D\n, 1, 0, 0, 0, 1, 0\n1, {TURNED}*ORIENTATION, NAME=O\nD\n",
        )
        + static(PULL),
        most(),
        PULLED,
    ),
    "oriented shell": (
        sheet(
            "S4",
            f"*SHELL SECTION, ELSET=EALL, MATERIAL=F, ORIENTATION=O\n0.5\n*ORIENTATION, NAME=O\n{TURNED}"
            "*MATERIAL, NAME=F\n*ELASTIC, TYPE=ORTHO\n100, 0, 1000, 0, 0, 100, 50, 50\n50\n",
        )
        + static("*CLOAD\nTIP, 1, 3.5\n"),
        most(),
        PULLED,
    ),
    **{
        f"{kind.lower()} hardening": (
            block(cards=f"{ELASTIC}*PLASTIC, HARDENING={kind}\n0.5, 0\n100.5, 1\n")
            + static("*CLOAD\nTIP, 1, 1.05\n"),
            most(),
            0.027,
            0.02,
        )
        for kind in ("ISOTROPIC", "KINEMATIC")
    },
    "changed plasticity": (
        block(cards=f"{ELASTIC}*PLASTIC\n9, 0\n109, 1\n")
        + static("*CLOAD\nTIP, 1, 0.1\n")
        + static("*CHANGE MATERIAL, NAME=M\n*CHANGE PLASTIC\n0.5, 0\n100.5, 1\n*CLOAD\nTIP, 1, 1.05\n"),
        most(step=2),
        0.027,
        0.02,
    ),
    "creep": (
        block(cards=f"{ELASTIC}*CREEP, LAW=NORTON\n0.001, 1, 0\n")
        + SUDDEN
        + step("VISCO, CETOL=1e-3\n0.1, 2", "*CLOAD, AMPLITUDE=ON\nTIP, 1, 1.05\n"),
        most(),
        0.021,
        0.02,
    ),
    "rubber": (
        block(cards="*HYPERELASTIC, NEO HOOKE\n250, 0.006\n") + static("*CLOAD\nTIP, 1, 1.05\n", ", NLGEOM"),
        most(),
        0.007,
        0.01,
    ),
    "foam": (
        block(cards="*HYPERFOAM, N=2\n250, 2, 250, -2, 0, 0\n", held="*BOUNDARY\nROOT, 1\nNALL, 2, 3\n")
        + static(STRETCH, ", NLGEOM"),
        STRESS,
        7,
        0.02,
    ),
    "large strain": (
        block()
        + "*TIME POINTS, NAME=T\n0.5, 1\n"
        + step(
            "STATIC, DIRECT\n0.25, 1",
            "*CONTROLS, PARAMETERS=TIME INCREMENTATION\n8, 16\n*CLOAD\nTIP, 1, 396\n",
            ", NLGEOM, INC=50",
        ),
        most(),
        2,
    ),
    **{
        f"{name.lower()} solver": (block() + step(f"STATIC, SOLVER={name}", PULL), most(), PULLED)
        for name in ("SPOOLES", "ITERATIVE CHOLESKY", "PARDISO")
    },
    "initial stress": (
        block() + "*INITIAL CONDITIONS, TYPE=STRESS\n" + AT_POINTS.format(-7) + static(""),
        most(),
        PULLED,
    ),
    "initial strain": (
        block() + "*INITIAL CONDITIONS, TYPE=PLASTIC STRAIN\n" + AT_POINTS.format(0.007) + static(""),
        most(),
        PULLED,
    ),
    "expansion": (
        block(cards=ELASTIC + HEAT.replace("EXPANSION", "EXPANSION, ZERO=0, TYPE=ISO"))
        + RAMP.format("")
        + static("*TEMPERATURE, AMPLITUDE=R, OP=NEW\nNALL, 3.5\n"),
        most(),
        PULLED,
    ),
    "orthotropic expansion": (
        block(cards=ELASTIC + HEAT.replace("EXPANSION\n0.001", "EXPANSION, TYPE=ORTHO\n0.001, 0, 0"))
        + static("*TEMPERATURE\nNALL, 7\n"),
        most(),
        PULLED,
    ),
    "heat flux": (
        block(cards=ELASTIC + HEAT)
        + step("HEAT TRANSFER, STEADY STATE", f"{COLD}*DFLUX, OP=NEW\n1, S4, 2\n*CFLUX\nTIP, 11, 3\n"),
        TEMPERATURE,
        10,
    ),
    "film": (
        block(cards=ELASTIC + HEAT)
        + step("HEAT TRANSFER, STEADY STATE", f"{COLD}*FILM, OP=NEW\n1, F4, 20, 0.4\n"),
        TEMPERATURE,
        10,
    ),
    "radiation": (
        block(cards=ELASTIC + HEAT.replace("NALL, 0", "NALL, 9"))
        + "*PHYSICAL CONSTANTS, ABSOLUTE ZERO=0, STEFAN BOLTZMANN=1e-3\n"
        + step("HEAT TRANSFER, STEADY STATE", "*DFLUX\n1, S4, 5\n*RADIATE, OP=NEW\n1, R4, 0, 0.5\n"),
        TEMPERATURE,
        10,
    ),
    "warming": (
        block(cards=ELASTIC + HEAT)
        + step("HEAT TRANSFER, DIRECT, DELTMX=9\n0.5, 2", "*DFLUX\n1, BF, 7.5\n", ", AMPLITUDE=STEP"),
        TEMPERATURE,
        10,
    ),
    **{
        f"{kind.lower()} heating": (
            block(cards=ELASTIC + HEAT)
            + step(f"{kind} TEMPERATURE-DISPLACEMENT, STEADY STATE", f"{COLD}*DFLUX\n1, S4, 5.6\n"),
            most(),
            PULLED,
            0.01,
        )
        for kind in ("COUPLED", "UNCOUPLED")
    },
    "spring": (spring("SPRINGA", "*SPRING, ELSET=S\n\n100.\n") + static("*CLOAD\n2, 1, 7\n"), most(), PULLED),
    "nonlinear spring": (
        spring("SPRINGA", "*SPRING, ELSET=S, NONLINEAR\n\n0., 0.\n1., 0.01\n13., 0.13\n")
        + static("*CLOAD\n2, 1, 7\n", ", NLGEOM"),
        most(),
        PULLED,
    ),
    "spring along an axis": (
        spring("SPRING2", "*SPRING, ELSET=S\n1, 1\n100.\n") + static("*CLOAD\n2, 1, 7\n"),
        most(),
        PULLED,
    ),
    "spring to the ground": (
        spring("SPRING1", "*SPRING, ELSET=S\n1\n100.\n", "2") + static("*CLOAD\n2, 1, 7\n"),
        most(),
        PULLED,
    ),
    "gap": (
        block(held="*BOUNDARY\nROOT, 1, 3\n")
        + "*NODE\n9, 11, 1, 1.5\n10, 10, 1, 1.5\n11\n*RIGID BODY, NSET=TIP, REF NODE=10, ROT NODE=11\n"
        "*ELEMENT, TYPE=GAPUNI, ELSET=G\n2, 10, 9\n*GAP, ELSET=G\n0.07, 1, 0, 0, , 1e7, 1e-3\n*BOUNDARY\n9, 1, 3\n"
        + static("*CLOAD\n10, 1, 84\n", ", NLGEOM"),
        most(),
        PULLED,
        0.01,
    ),
    "point mass": (OSCILLATOR + TUNING_FORK + step("FREQUENCY\n1", ""), FREQUENCY, 5 / pi),
    "weight of a point mass": (OSCILLATOR + static("*DLOAD\nP, GRAV, 7, 1, 0, 0\n"), most(), PULLED),
    "equation": (
        block()
        + "*EQUATION\n"
        + "".join(f"2\n{n}, 1, 1, 2, 1, -1\n" for n in (3, 6, 7))
        + static("*CLOAD\n7, 1, 42\n"),
        most(),
        PULLED,
    ),
    "rigid body": (
        block(held="*BOUNDARY\nROOT, 1, 3\n")
        + END
        + "*RIGID BODY, NSET=TIP, REF NODE=9, ROT NODE=10\n"
        + static("*CLOAD\n9, 1, 42\n10, 1, 0.01\n"),
        most(),
        PULLED,
    ),
    "held rigid body": (
        block(held="")
        + END
        + "*RIGID BODY, NSET=TIP, REF NODE=9, ROT NODE=10\n*BOUNDARY\n9, 1, 3\n10, 1, 3\n"
        + static("*CLOAD\nROOT, 1, 10.5\nROOT, 2, 1e-4\n"),
        most(),
        PULLED,
    ),
    **{
        f"{kind.lower()} coupling": (
            block(held="*BOUNDARY\nROOT, 1, 3\n")
            + END
            + f"*COUPLING, REF NODE=9, SURFACE=END, CONSTRAINT NAME=C\n*{kind}\n1, 3\n"
            + static("*CLOAD\n9, 1, 42\n"),
            at_node(2),
            PULLED,
        )
        for kind in ("KINEMATIC", "DISTRIBUTING")
    },
    "coupling element": (
        block(held="*BOUNDARY\nROOT, 1, 3\n")
        + END
        + "*ELEMENT, TYPE=DCOUP3D, ELSET=C\n2, 9\n*DISTRIBUTING COUPLING, ELSET=C\nTIP, 1.\n"
        + static("*CLOAD\n9, 1, 42\n"),
        at_node(2),
        PULLED,
    ),
    "plane": (
        block("C3D8", held="*BOUNDARY\nROOT, 1, 3\n")
        + "*MPC\nPLANE, 2, 3, 6, 7\n"
        + static("*CLOAD\n2, 1, 21\n7, 1, 21\n", ", NLGEOM"),
        most(),
        PULLED,
        0.02,
    ),
    "tie": (
        stacked("*TIE, NAME=T, POSITION TOLERANCE=0.1, ADJUST=NO\nB, A\n") + static(PRESS_SECOND),
        most(),
        0.14,
    ),
    "pre-tension": (
        line(
            "B31",
            "*BEAM SECTION, ELSET=EALL, MATERIAL=M, SECTION=RECT\n1, 1\n0, 1, 0\n",
            "1, 1, 6\n4, 1, 6\n",
            3,
        )
        + "*NODE\n9\n*PRE-TENSION SECTION, ELEMENT=2, NODE=9\n1, 0, 0\n"
        + static("*CLOAD\n9, 1, 7\n"),
        STRESS,
        7,
    ),
    "pre-tension of a surface": (
        block(cells=(2, 1, 1), held="*BOUNDARY\nROOT, 1, 3\nTIP, 1, 3\n")
        + "*NODE\n99\n*SURFACE, NAME=CUT\n1, S4\n*PRE-TENSION SECTION, SURFACE=CUT, NODE=99\n1, 0, 0\n"
        + static("*CLOAD\n99, 1, 42\n"),
        STRESS,
        7,
    ),
    "removed element": (
        block(cells=(1, 2, 1), held="*BOUNDARY\nROOT, 1\nNALL, 2, 3\n")
        + static("")
        + static("*MODEL CHANGE, TYPE=ELEMENT, REMOVE\n2\n*DLOAD\n1, P4, 0.7\n", ", NLGEOM"),
        at_node(2) | {"step": 2},
        -0.007,
        0.01,
    ),
    **{
        f"{name} contact": (deck + static(CLOSE), STRESS, 7, 0.02)
        for name, deck in {
            "linear": contact(more="*FRICTION\n0.2, 1e4\n"),
            "hard": contact(law="HARD"),
            "tied": contact(law="TIED\n1e5", more="*FRICTION\n0.2, 1e4\n"),
            "exponential": contact(law="EXPONENTIAL\n1e-4, 1"),
            "mortar": contact("MORTAR"),
            "nodal": contact("NODE TO SURFACE", options=", SMALL SLIDING", slave="N"),
            "adjusted": contact(options=", ADJUST=0.1", gap=0.05),
            "cleared": contact(gap=0.05) + "*CLEARANCE, MASTER=A, SLAVE=B, VALUE=0\n",
        }.items()
    },
    "contact removed and added": (
        contact()
        + static("*MODEL CHANGE, TYPE=CONTACT PAIR, REMOVE\nB, A\n" + CLOSE.replace("-0.14", "0"))
        + static("*MODEL CHANGE, TYPE=CONTACT PAIR, ADD\nB, A\n" + CLOSE),
        STRESS | {"step": 2},
        7,
        0.02,
    ),
    "frequency": (BAR + MODES, FREQUENCY, 1 / PERIOD, 0.02),
    "frequency far below the shift": (
        beam() + step("FREQUENCY\n1", ""),
        FREQUENCY,
        3.516 / (200 * pi) * sqrt(20 / 3),
        0.01,
    ),
    "gradient of temperature": (
        shell().replace(ELASTIC, ELASTIC + HEAT) + static("*TEMPERATURE\nNALL, 1, 2\n"),
        most("z"),
        0.1,
        0.01,
    ),
    "base motion": (
        BAR
        + "*AMPLITUDE, NAME=R\n0, 0, 10, 0.035, 20, 0.07, 30, 0.07\n"
        + MODES
        + step(
            "MODAL DYNAMIC\n0.5, 30",
            "*MODAL DAMPING, RAYLEIGH\n, , 0, 0.1\n*BASE MOTION, DOF=1, AMPLITUDE=R, TYPE=DISPLACEMENT\n",
        ),
        at_node(2) | {"step": 2},
        PULLED,
        0.01,
    ),
    "periodic load": (
        BAR
        + "*AMPLITUDE, NAME=FLAT\n0, 1, 0.1, 1\n"
        + MODES
        + step(
            "MODAL DYNAMIC, STEADY STATE\n0.02, 1e-4",
            "*MODAL DAMPING, RAYLEIGH\n, , 9, 0\n*CLOAD, AMPLITUDE=FLAT\nTIP, 1, 1.05\n",
            ", INC=9999",
        ),
        most(step=2),
        0.007,
        0.02,
    ),
    "damped contact": (
        contact(law="LINEAR\n1e-9", more="*CONTACT DAMPING, TANGENT FRACTION=1\n5\n", gap=-0.01)
        + f"*BOUNDARY\nNALL, 2, 3\nTIP, 1\n{SUDDEN}"
        + step("DYNAMIC, DIRECT\n0.05, 5", "*DLOAD, AMPLITUDE=ON\n2, P4, 0.05\n", ", INC=999"),
        most(),
        0.01 * (4 + exp(-5)),
        0.02,
    ),
    "massless contact": (
        contact("MASSLESS", "HARD")
        + "*DAMPING, ALPHA=9, BETA=0\n"
        + RAMP.format("")
        + step("DYNAMIC, EXPLICIT\n1e-2, 4", "*DLOAD, AMPLITUDE=R\n2, P4, 0.1\n", ", INC=99999"),
        STRESS,
        0.8,
        0.1,
    ),
    "mean rotation": (
        block(held="*BOUNDARY\nROOT, 1, 3\n")
        + "*NODE\n9, 1, 0, 0\n*MPC\nMEANROT, 2, 2, 2, 3, 3, 3, 6, 6, 6, 7, 7, 7, 9\n"
        + static("*BOUNDARY\n9, 1, 1, 0.001\n", ", NLGEOM"),
        most("y"),
        0.0015,
        0.02,
    ),
    "limited distance": (
        block(held="*BOUNDARY\nROOT, 1, 3\nTIP, 2, 3\n")
        + "*NODE\n9, 10.03, 0, 0\n*MPC\nDIST, 2, 2, 2, 1, 1, 1, 9\n"
        + step("STATIC, DIRECT\n0.1, 1", "*BOUNDARY\n9, 1, 1, 0\n" + PULL, ", NLGEOM"),
        at_node(2),
        0.03,
    ),
    "equation removed": (
        block() + "*EQUATION\n2\n3, 1, 1, 2, 1, -2\n" + static(PULL) + static("*EQUATION, REMOVE\n3, 1\n"),
        most(step=2),
        PULLED,
    ),
    "strain added": (
        block()
        + "*INITIAL CONDITIONS, TYPE=PLASTIC STRAIN\n"
        + AT_POINTS.format(0)
        + static("*INITIAL STRAIN INCREASE\n" + AT_POINTS.format(0.007)),
        most(),
        PULLED,
    ),
    "user material": (
        block(cards="*USER MATERIAL, CONSTANTS=2\n1000, 0\n").replace("=M\n", "=LIN_ISO_EL\n") + static(PULL),
        most(),
        PULLED,
        0.02,
    ),
    "user shell": (
        "*USER ELEMENT, TYPE=US3, NODES=3, INTEGRATION POINTS=3, MAXDOF=6\n"
        + sheet("S3", "*USER SECTION, ELSET=EALL, MATERIAL=M, CONSTANTS=1\n0.5\n").replace(
            "TYPE=S3", "TYPE=US3"
        )
        + static(STRETCH),
        most(),
        PULLED,
    ),
    "network": (
        block(cards=ELASTIC + HEAT)
        + PIPE
        + step(
            "HEAT TRANSFER, STEADY STATE",
            f"{COLD}12, 11, 11, 1\n12, 2, 2, 9\n*BOUNDARY, MASS FLOW\n11, 1, 1, 0.1\n"
            "*CFLUX, OP=NEW\n14, 11, 1.8\n*DLOAD\nFLOW, GRAV, 1, 0, 0, -1\n",
        )
        + static("*DLOAD\n1, P4NP, 12\n"),
        most(step=2),
        0.09,
    ),
    "cyclic symmetry": (
        sector() + step("FREQUENCY\n10", "*SELECT CYCLIC SYMMETRY MODES, NMIN=0, NMAX=0\n"),
        FREQUENCY | {"mode": 7},
        sqrt(2000) / (200 * pi),
        0.01,
    ),
    "buckling": (
        beam() + step("BUCKLE\n4", "*CLOAD\nTIP, 1, -0.001\n"),
        {"result": "buckling_factor"},
        pi**2 * 1000 / 3 / 400,
        0.02,
    ),
    "preloaded frequency": (
        beam() + static("*CLOAD\nTIP, 1, -0.004\n", ", NLGEOM") + step("FREQUENCY\n2", "", ", PERTURBATION"),
        FREQUENCY,
        3.516 / (200 * pi) * sqrt(20 / 3) * sqrt(1 - 0.004 / 0.008225),
        0.04,
    ),
    "sudden load": (
        BAR
        + step(
            f"DYNAMIC, DIRECT, ALPHA=0\n{PERIOD / 100}, {PERIOD / 2}", "*CLOAD, AMPLITUDE=ON\nTIP, 1, 1.05\n"
        ),
        most(),
        0.014,
        0.01,
    ),
    "initial velocity": (
        BAR
        + "*INITIAL CONDITIONS, TYPE=VELOCITY\nTIP, 1, 0.1\n"
        + step(f"DYNAMIC, DIRECT\n{PERIOD / 200}, {PERIOD / 4}", ""),
        most(),
        0.1 / sqrt(60),
        0.01,
    ),
    "damping": (
        BAR
        + "*DAMPING, ALPHA=1, BETA=0.01\n"
        + step(f"DYNAMIC, DIRECT\n{PERIOD / 100}, {PERIOD / 2}", "*CLOAD, AMPLITUDE=ON\nTIP, 1, 1.05\n"),
        most(),
        0.007 * (1 + exp(-0.4 * PERIOD)),
        0.01,
    ),
    "dashpot": (
        OSCILLATOR
        + SUDDEN
        + "*ELEMENT, TYPE=DASHPOTA, ELSET=D\n3, 1, 2\n*DASHPOT, ELSET=D\n\n4.\n"
        + step(f"DYNAMIC, DIRECT\n{pi / 500}, {pi / 10}", "*CLOAD, AMPLITUDE=ON\n2, 1, 4\n"),
        most(),
        0.01 * (1 + exp(-0.05 * pi)),
        0.01,
    ),
    "modal dynamics": (
        BAR
        + MODES
        + step(
            f"MODAL DYNAMIC\n{PERIOD / 20}, {PERIOD / 2}",
            "*MODAL DAMPING, RAYLEIGH\n, , 1, 0.01\n*CLOAD, AMPLITUDE=ON\nTIP, 1, 1.05\n",
        ),
        most(step=2),
        0.007 * (1 + exp(-0.4 * PERIOD)),
        0.01,
    ),
    **{
        f"{kind} falls": (falling(kind), most("y"), 0.25, 0.02)
        for kind in (*SOLIDS, *PLANES, *RINGS, "S3", "S4R", "S6", "S8", "S8R", "B31R", "B32", "B32R")
        if kind != "C3D8I"
    },
}
