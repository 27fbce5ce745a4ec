"""Small Nastran decks with answers from theory. Together they use every card and field that counts as honoured.

Each entry is a deck, an output, its right value, and optionally a relative tolerance. E is 1000 throughout.
"""

from math import pi, sqrt

import numpy as np

from .calculix_decks import Grid

SOFT = "MAT1,1,1000.,,0.,0.5,0.001,20.\n"  # with a density, an expansion, and its reference temperature
ENDS = "GRID,1,,0.,0.,0.,,123456\nGRID,2,,10.,0.,0.\n"
ROD = ENDS + SOFT + "CROD,1,1,1,2\nPROD,1,1,2.,3.,0.5\n"
BAR = ENDS + SOFT + "CBAR,1,1,1,2,0.,1.,0.\nPBAR,1,1,2.,4.,5.,3.\n,1.,2.,-1.,2.,-1.,-2.,1.,-2.\n"
PULL, PUSH_Y, PUSH_Z = (f"FORCE,1,2,,6.,{v}\n" for v in ("1.,0.,0.", "0.,1.,0.", "0.,0.,1."))
TURNED = "CORD2R,5,,0.,0.,0.,0.,0.,1.\n,0.,1.,0.\n"  # its x is the basic y
UNSTRETCHED = "SPC1,1,2,1\nSPC1,1,13456"  # in place of a clamp, this lets the root contract
SHELL = "PSHELL,1,1,0.5,1,,1\n"
FIBRES = "MAT8,1,1000.,100.,0.,50.,50.,50.,0.5\n"
PLY = FIBRES + "PCOMP,1\n,1,0.25,0.,,1,0.25,0.\n"


def deck(bulk, commands="LOAD = 1\n", solution=101):
    supports = "SPC = 1\n" * ("SPC1,1," in bulk or "SPC,1," in bulk or "SPCADD,1," in bulk)
    return f"SOL {solution}\nCEND\n{supports}{commands}BEGIN BULK\n{bulk}ENDDATA\n"


def modal(bulk, method="EIGRL,1,,,1\n"):
    return deck(bulk + method, "METHOD = 1\n", 103)


def buckling(bulk):
    return deck(bulk + "EIGRL,2,,,1\n", "SUBCASE 1\nLOAD = 1\nSUBCASE 2\nSTATSUB = 1\nMETHOD = 2\n", 105)


def heated(bulk):
    return deck(bulk + "TEMPD,1,50.\n", "TEMP(LOAD) = 1\n")


def moves(component, node=2):
    return {"result": "displacement", "node": node, "component": component}


def most(component, result="displacement"):
    return {"result": result, "component": component, "reduce": "absmax"}


def reacts(component):
    return {"result": "reaction", "component": component, "reduce": "sum"}


def card(*fields):
    """With as many lines as it takes."""
    name, *rest = map(str, fields)
    return name + "".join("," + ",".join(rest[k : k + 8]) + "\n" for k in range(0, len(rest), 8))


def mesh(name, kind, cells, size, tail=()):
    """The grids and elements of a block or a sheet that is clamped at x = 0, and its `Grid`."""
    grid = Grid(kind, cells, lambda *unit: (*(np.array(unit).T * size).T, 0.0)[:3])
    text = "".join(card("GRID", n, "", *map(float, xyz)) for n, xyz in enumerate(grid.xyz, 1))
    for number, nodes in enumerate(grid.elements, 1):
        if len(nodes) in (15, 20):  # the upright edges come before those of the top
            ring = len(nodes) // 5
            nodes = nodes[: -2 * ring] + nodes[-ring:] + nodes[-2 * ring : -ring]
        text += card(name, number, 1, *nodes, *tail)
    return text + card("SPC1", 1, "123456" if len(cells) == 2 else "123", *grid.where(0, 0)), grid


def sheet(name="CQUAD4", load="1.,0.,0.", tail=(), cells=10):
    """10 long and 2 wide, with a total of 6 times `load` at its tip."""
    kind = {"CQUAD8": "S8"}.get(name, "S3" if "TRIA" in name else "S4")
    text, grid = mesh(name, kind, (cells, 1), (10, 2), tail)
    shares = {0: 1.0, 0.5: 4.0, 1: 1.0} if name == "CQUAD8" else {0: 3.0, 1: 3.0}
    forces = (f"FORCE,1,{n},,{shares[grid.unit[n - 1, 1]]},{load}\n" for n in grid.where(0, 1))
    return text + "".join(forces) * bool(load)


def block(name, kind, section=None, material=SOFT, cells=(2, 1, 1)):
    """10 by 2 by 3."""
    return (
        mesh(name, kind, cells, (10, 2, 3))[0]
        + (section or f"PSOLID,1,1{',,,,FULL' * (kind == 'C3D15')}\n")
        + material
    )


def pressed(name, kind):
    """A pressure of 7 on the free end of a `block`."""
    grid, cards = mesh(name, kind, (2, 1, 1), (10, 2, 3))[1], ""
    for number, nodes in enumerate(grid.elements, 1):
        corners = nodes[: {"CHEXA": 8, "CPENTA": 6, "CTETRA": 4}[name]]
        face = [node for node in corners if node in grid.where(0, 1)]
        if len(face) == 4 or (len(face) == 3 and name == "CTETRA"):
            far = max(face, key=lambda n: np.linalg.norm(grid.xyz[n - 1] - grid.xyz[face[0] - 1]))
            other = far if len(face) == 4 else (set(corners) - set(face)).pop()
            cards += f"PLOAD4,1,{number},7.,,,,{face[0]},{other}\n"
    return cards


def column(cells=8):
    """A cantilever of bars, 10 long."""
    grids = "".join(f"GRID,{n + 1},,{10 * n / cells},0.,0.\n" for n in range(cells + 1))
    bars = "".join(f"CBAR,{n},1,{n},{n + 1},0.,1.,0.\n" for n in range(1, cells + 1))
    return grids + bars + SOFT + "PBAR,1,1,2.,0.04,0.05,3.\nSPC1,1,123456,1\n"


TRIPOD = (
    SOFT
    + "PROD,1,1,2.\nGRID,9,,2.,1.,0.\nFORCE,1,9,,30.,0.,0.,1.\n"
    + "".join(
        f"GRID,{n},,{x},{y},0.,,12456\nGRID,1{n},,{x},{y},-10.,,123456\nCROD,{n},1,1{n},{n}\n"
        for n, x, y in ((1, 0.0, 0.0), (2, 20.0, 0.0), (3, 0.0, 10.0))
    )
)
SPRING = "GRID,1,,0.,0.,0.,,123456\nGRID,2,,0.,0.,0.\n"
ARM = BAR + "GRID,3,,10.,4.,0.\nFORCE,1,3,,6.,0.,0.,1.\n"  # the force twists the bar by 24
SOLIDS = [("CHEXA", "C3D8"), ("CHEXA", "C3D20"), ("CPENTA", "C3D6"), ("CPENTA", "C3D15")]
SOLIDS += [("CTETRA", "C3D4"), ("CTETRA", "C3D10")]
FLAT = ("CQUAD4", "CQUAD4K", "CTRIA3", "CTRIA3K")
STRESS, FREQUENCY, FACTOR = most("xx", "stress"), {"result": "frequency"}, {"result": "buckling_factor"}
BENT = 6 * 10**3 / (3 * 1000 * 2 * 0.5**3 / 12)  # the tip of a `sheet` under its load
AXIAL_WAVE = sqrt(1000 / 0.5) / 40
STIFF_X = card(
    "MAT9", 1, 1000.0, *[0.0] * 5, 100.0, *[0.0] * 4, 100.0, *[0.0] * 3, 50.0, 0.0, 0.0, 50.0, 0.0, 50.0, 0.5
)

THEORY = {
    "rod": (deck(ROD + PULL), moves("x"), 0.03),
    "rod in torsion": (deck(ROD + "MOMENT,1,2,0,6.,1.,0.,0.\n"), most("xy", "stress"), 1.0),
    "shear modulus": (
        deck(ROD.replace("1000.,,0.", "1000.,400.,") + "MOMENT,1,2,,6.,1.,0.,0.\n"),
        moves("rx"),
        0.05,
    ),
    "conrod": (
        deck(ENDS + SOFT + "CONROD,1,1,2,1,2.,3.,0.5\nMOMENT,1,2,,6.,1.,0.,0.\n"),
        most("xy", "stress"),
        1.0,
    ),
    "weight of a conrod": (
        deck(ENDS + SOFT + "CONROD,1,1,2,1,2.,,,3.\nGRAV,1,,2.,1.,0.,0.\n"),
        reacts("x"),
        -80,
    ),
    "weight of a rod": (
        deck(ROD.replace("3.,0.5\n", "3.,0.5,3.\n") + TURNED + "GRAV,1,5,2.,0.,-1.,0.\n"),
        reacts("x"),
        -80,
    ),
    "weight of a bar": (deck(BAR.replace("5.,3.", "5.,3.,3.") + "GRAV,1,,2.,0.,0.,1.\n"), reacts("z"), -80),
    "weight in other units": (deck(ROD + "PARAM,WTMASS,0.1\nGRAV,1,,2.,1.,0.,0.\n"), reacts("x"), -2),
    "bar in plane 1": (deck(BAR + PUSH_Y), moves("y"), 0.5),
    "bar in plane 2": (deck(BAR + PUSH_Z), STRESS, 24),
    "bar by a third grid": (
        deck(BAR.replace("0.,1.,0.", "3") + "GRID,3,,0.,0.,9.,,123456\n" + PUSH_Y),
        moves("y"),
        0.4,
    ),
    "bar by BAROR": (
        deck(BAR.replace("1,1,1,2,0.,1.,0.", "7,,1,2") + "BAROR,,1,,,0.,0.,1.\n" + PUSH_Y),
        moves("y"),
        0.4,
    ),
    "bar in shear": (
        deck(BAR + ",0.5,0.25\nFORCE,1,2,,6.,0.,1.,1.\n"),
        moves("magnitude"),
        np.hypot(0.62, 0.64),
    ),
    "bar with a product of inertia": (deck(BAR + ",,,2.\n" + PUSH_Y), moves("z"), -2 * 2 / 16),
    "pinned bar": (
        deck(BAR + "GRID,3,,20.,0.,0.,,123456\nCBAR,2,1,2,3,0.,1.,0.\n,6,5\n" + PUSH_Y),
        moves("y"),
        0.25,
    ),
    "offset bar": (
        deck(BAR.replace("0.,1.,0.\n", "0.,1.,0.\n,,,-1.,2.,3.,1.,2.,3.\n") + PULL),
        moves("x"),
        0.036 + 0.072 + 0.1296,
    ),
    "library bar": (
        deck(ENDS + SOFT + "CBAR,1,1,1,2,0.,1.,0.\nPBARL,1,1,,BAR\n,0.2,0.1,3.\nGRAV,1,,2.,1.,0.,0.\n"),
        reacts("x"),
        -60.2,
    ),
    "grids in other systems": (
        deck(ROD.replace("GRID,2,,10.,0.,0.", "GRID,2,5,0.,-10.,0.,5") + TURNED + PULL),
        moves("y"),
        -0.03,
    ),
    "defaults of grids": (
        deck(
            ROD.replace("GRID,2,,10.,0.,0.", "GRID,2,,0.,-10.,0.") + "GRDSET,,5,,,,5,1346\n" + TURNED + PULL
        ),
        moves("y"),
        -0.03,
    ),
    "cylindrical system": (
        deck(
            BAR + "CORD2C,5,6,10.,-3.,1.,10.,-3.,2.\n,11.,-3.,1.\n"
            "CORD2R,6,0,0.,0.,-1.,0.,0.,1.\n,1.,0.,0.\nFORCE,1,2,5,6.,1.,0.,0.\n"
        ),
        moves("y"),
        0.5,
    ),
    "spherical system": (
        deck(BAR + "CORD2S,5,0,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\nFORCE,1,2,5,6.,0.,1.,0.\n"),
        moves("z"),
        -0.4,
    ),
    "CORD1R": (
        deck(BAR + "GRID,3,,0.,0.,9.,,123456\nCORD1R,5,1,2,3\nFORCE,1,2,5,6.,0.,0.,1.\n"),
        moves("x"),
        0.03,
    ),
    "combined loads": (
        deck(BAR + "LOAD,1,2.,3.,2,-1.,3\n" + PULL.replace("E,1", "E,2") + "GRAV,3,,1.,1.,0.,0.\n"),
        reacts("x"),
        -16,
    ),
    "FORCE1": (deck(BAR + "FORCE1,1,2,6.,1,2\n"), moves("x"), 0.03),
    "MOMENT2": (deck(ARM.replace("FORCE,1,3,,6.,0.,0.,1.", "MOMENT2,1,2,6.,1,2,2,3")), moves("rz"), 0.015),
    "imposed motion": (deck(ROD + "SPC,1,2,1,0.02,2,4,0.5\n", ""), {"result": "force", "element": 1}, 4),
    "joined supports": (
        deck(BAR.replace(",,123456", "") + "SPCADD,1,2,3\nSPC1,2,123,1,THRU,1\nSPC1,3,456,1\n" + PUSH_Y),
        moves("y"),
        0.5,
    ),
    "spring": (deck(SPRING + "CELAS1,1,1,1,1,2,1\nPELAS,1,200.\n" + PULL), moves("x"), 0.03),
    "spring across directions": (deck(SPRING + "CELAS2,2,200.,1,2,2,1\n" + PULL), moves("x"), 0.03),
    "bush": (
        deck(SPRING + TURNED + "CBUSH,1,1,1,2,,,,5\nPBUSH,1,K,100.,200.,300.,1.,2.,3.\n" + PULL),
        moves("x"),
        0.03,
    ),
    "long bush": (
        deck(ENDS + "CBUSH,1,1,1,2,0.,1.,0.\nPBUSH,1,K,100.,200.,300.,1.,2.,500.\n" + PUSH_Y),
        moves("y"),
        0.33,
    ),
    "RBE2": (deck(ARM + "RBE2,7,2,123456,3\n"), moves("z", 3), 0.4 + 4 * 24 * 10 / 1500),
    "RBE3": (
        deck(
            TRIPOD.replace("12456", "456").replace("CROD,1", "SPC1,1,12,1,2,3\nCROD,1")
            + "RBE3,7,,9,123,1.,123,1,2\n,3\n"
        ),
        STRESS,
        12,
    ),
    "MPC": (
        deck(
            ROD + "GRID,3,,5.,5.,0.,,23456\nMPCADD,4,5\nMPC,5,3,1,1.,2,1,-2.\nFORCE,1,3,,6.,1.,0.,0.\n",
            "LOAD = 1\nMPC = 4\n",
        ),
        moves("x"),
        0.06,
    ),
    "offset mass": (
        deck(BAR + TURNED + "CONM2,9,2,5,7.,3.,1.,2.\nGRAV,1,,2.,0.,0.,1.\n"),
        moves("rx"),
        42 * 10 / 1500,
    ),
    "spin": (
        deck(ROD + "GRID,3,,-5.,0.,0.,,123456\nRFORCE,1,3,,0.5,0.,0.,2.\n"),
        STRESS,
        5 * 15 * (2 * pi) ** 2 / 2,
    ),
    "combined spin": (
        deck(ROD + TURNED + "LOAD,1,1.,3.,2\nRFORCE,2,1,5,1.,1.,0.,0.\n"),
        STRESS,
        3 * 50 * (2 * pi) ** 2 / 2,
    ),
    "rotary inertia": (
        modal(
            BAR.replace("10.,0.,0.", "10.,0.,0.,,12356") + "CONM2,9,2,,1.\n,6.,,2.,,,3.\n",
            "EIGR,1,MGIV,0.,9.,,1\n,MASS\n",
        ),
        FREQUENCY,
        5 / (2 * pi),
    ),
    "frequency of bars": (
        modal(column(20), "EIGRL,1,0.,0.1,2\n"),
        FREQUENCY,
        3.516 / (2 * pi * 100) * sqrt(40),
        0.01,
    ),
    "buckling of bars": (buckling(column() + "FORCE,1,9,,1.,-1.,0.,0.\n"), FACTOR, pi**2 * 40 / 400),
    "heated conrod": (heated(ENDS + SOFT + "CONROD,1,1,2,1,2.\n"), moves("x"), 0.3),
    "heated rod": (deck(ROD + "GRID,3,,9.,9.,9.\nTEMP,1,3,0.,1,30.,2,70.\n", "TEMP = 1\n"), moves("x"), 0.3),
    "temperature above the subcases": (
        deck(ROD + PULL + "TEMPD,1,50.\n", "TEMP(LOAD) = 1\nSUBCASE 1\nSUBCASE 2\nLOAD = 1\n"),
        moves("x") | {"subcase": 2},
        0.33,
    ),
    "moments alone": (
        deck(sheet(load="0.,1.,0.").replace("FORCE", "MOMENT") + SHELL + SOFT),
        most("z"),
        14.4,
    ),
    "heated bar": (heated(BAR + "SPC1,1,1,2\n"), STRESS, 30),
    **{
        f"{name} pulled": (deck(sheet(name) + SHELL + SOFT), most("x"), 0.06)
        for name in FLAT
        if "K" not in name
    },
    **{
        f"{name} bent": (deck(sheet(name, "0.,0.,1.") + SHELL + SOFT), most("z"), BENT, 0.02) for name in FLAT
    },
    "CQUAD8 bent": (deck(sheet("CQUAD8", "0.,0.,1.") + SHELL + "MAT1,1,1000.,,0.\n"), most("z"), BENT, 0.01),
    **{
        f"{name} heated": (
            heated(sheet(name, "").replace("SPC1,1,123456", UNSTRETCHED) + SHELL + SOFT),
            most("x"),
            0.3,
        )
        for name in FLAT
    },
    **{
        f"{name} buckled": (
            buckling(sheet(name, "-1.,0.,0.") + SHELL + SOFT),
            FACTOR,
            pi**2 * 1000 / 48 / 400 / 6,
            0.03,
        )
        for name in FLAT
    },
    **{
        f"{name} vibrates": (
            modal(sheet(name, "") + SHELL + SOFT),
            FREQUENCY,
            3.516 / (200 * pi) * sqrt(1000 / 24),
            0.03,
        )
        for name in FLAT
    },
    "MITC4+": (
        deck(
            sheet(load="0.,0.,1.")
            + SHELL
            + SOFT
            + "PARAM,QUAD4TYP,MITC4+\nPARAM,K6ROT,100.\nPARAM,AUTOSPC,YES\nPARAM,SOLLIB,SPARSE\n"
        ),
        most("z"),
        BENT,
        0.01,
    ),
    "drilling stiffness": (
        deck(sheet(load="0.,1.,0.") + SHELL + SOFT + "PARAM,K6ROT,1.E5\n"),
        most("x", "reaction"),
        30,
    ),
    "MITC4+ vibrates": (
        modal(sheet(load="") + SHELL + SOFT + "PARAM,QUAD4TYP,MITC4+\n"),
        FREQUENCY,
        3.516 / (200 * pi) * sqrt(1000 / 24),
        0.03,
    ),
    "bending ratio": (
        deck(sheet(load="0.,0.,1.") + "PSHELL,1,1,0.5,1,2.,1\n" + SOFT),
        most("z"),
        BENT / 2,
        0.01,
    ),
    "shear ratio": (
        deck(sheet(load="0.,0.,1.") + "PSHELL,1,1,0.5,1,,1,0.001\n" + SOFT),
        most("z"),
        BENT + 120,
        0.02,
    ),
    "fibres": (
        deck(sheet(load="0.,0.,1.") + SHELL + ",-0.1,0.2\n" + SOFT),
        STRESS | {"at": "integration_points"},
        57 * 0.2 * 48,
        0.01,
    ),
    "weight of a shell": (
        deck(sheet(load="") + "PSHELL,1,1,0.5,1,,1,,3.\n" + SOFT + "GRAV,1,,2.,0.,0.,1.\n"),
        reacts("z"),
        -130,
    ),
    **{
        f"weight of an offset {name}": (
            deck(sheet(name, "", tail=("", 0.5)) + SHELL + SOFT + "GRAV,1,,2.,1.,0.,0.\n"),
            reacts("ry"),
            -5,
        )
        for name in ("CQUAD4", "CTRIA3")
    },
    "Poisson's ratio": (
        deck(sheet().replace("SPC1,1,123456", UNSTRETCHED) + SHELL + SOFT.replace(",,0.,", ",,0.25,")),
        most("y"),
        0.003,
    ),
    **{
        f"offset {name}": (
            deck(sheet(name, tail=("", 0.1)) + SHELL + SOFT),
            most("z"),
            0.6 * 100 / (2000 / 48),
            0.02,
        )
        for name in ("CQUAD4", "CTRIA3")
    },
    "own thickness": (
        deck(sheet(load="0.,0.,1.", tail=("", "", "", 1, 2.0, 2.0, 2.0, 2.0)) + SHELL + SOFT),
        STRESS,
        57 * 3,
        0.01,
    ),
    "fibres across": (deck(sheet(tail=(90.0,)) + SHELL + FIBRES), most("x"), 0.6),
    **{
        f"fibres of {name} by a system": (
            deck(sheet(name, tail=(5,)) + TURNED + SHELL + FIBRES),
            most("x"),
            0.6,
        )
        for name in ("CQUAD4", "CTRIA3")
    },
    "orthotropic contraction": (
        deck(sheet().replace("SPC1,1,123456", UNSTRETCHED) + SHELL + FIBRES.replace("100.,0.", "100.,0.25")),
        most("y"),
        0.003,
    ),
    "MAT2": (
        deck(sheet() + "PSHELL,1,1,0.5\nMAT2,1,1000.,100.,0.,200.,0.,50.,0.5\nSPC1,1,2,2,THRU,99\n"),
        most("x"),
        0.06,
    ),
    "laminate": (
        deck(sheet() + FIBRES + "PCOMP,1,,,,,,,SYM\n,1,0.125,0.,,1,0.125,90.\n"),
        most("x"),
        0.06 / 0.55,
    ),
    "laminate bent": (deck(sheet(load="0.,0.,1.") + PLY), most("z"), BENT + 60 / 50 * 1.2, 0.02),
    "laminate offset": (
        deck(sheet() + PLY.replace("PCOMP,1", "PCOMP,1,-0.15")),
        most("z"),
        0.6 * 100 / (2000 / 48),
        0.02,
    ),
    "weight of a laminate": (
        deck(sheet(load="") + PLY.replace("PCOMP,1", "PCOMP,1,,3.") + "GRAV,1,,2.,0.,0.,1.\n"),
        reacts("z"),
        -130,
        0.005,
    ),
    "laminate heated": (
        heated(
            sheet(load="").replace("SPC1,1,123456", UNSTRETCHED)
            + SOFT
            + "MAT1,2,1000.,,0.\nPCOMP,1,,,,,20.,,SYM\n,1,0.125,0.,,2,0.125,0.\n"
        ),
        most("x"),
        0.15,
    ),
    "laminate buckled": (
        buckling(sheet(load="-1.,0.,0.") + FIBRES + "PCOMP,1,,,,,,,SYM\n,1,0.25\n"),
        FACTOR,
        pi**2 * 1000 / 48 / 400 / 6,
        0.03,
    ),
    "shear panel": (
        deck(
            sheet("CSHEAR", "0.,1.,0.", cells=1)
            + "PSHEAR,1,1,0.5\nMAT1,1,1000.,,0.\nSPC1,1,13456,2,3\nCONROD,2,2,3,1,1.\n"
        ),
        most("y"),
        0.12,
    ),
    "PLOAD2": (
        deck(sheet(load="") + SHELL + SOFT + "LOAD,1,1.,2.,2\nPLOAD2,2,0.15,1,THRU,10\n"),
        most("z"),
        BENT * 3 / 8,
        0.02,
    ),
    **{
        f"PLOAD4 on {name}": (
            deck(sheet(name, "") + SHELL + SOFT + "PLOAD4,1,1,0.3,0.3,0.3,0.3,THRU,20\n"),
            most("z"),
            BENT * 3 / 8,
            0.02,
        )
        for name in FLAT
    },
    "two pressures": (
        deck(sheet(load="") + SHELL + SOFT + "PLOAD4,1,10,1.\nPLOAD2,1,2.,10\n"),
        reacts("z"),
        -6,
    ),
    "varying pressure": (
        deck(sheet(load="", cells=1) + SHELL + SOFT + "PLOAD4,1,1,0.,3.,3.,0.\n"),
        reacts("ry"),
        200,
    ),
    "directed pressure": (
        deck(sheet(load="") + SHELL + SOFT + TURNED + "PLOAD4,1,10,3.\n,5,0.,-2.,0.\n"),
        reacts("x"),
        -6,
    ),
    "PLOAD": (deck(sheet(load="", cells=1) + SHELL + SOFT + "PLOAD,1,3.,1,2,3,4\n"), reacts("z"), -60),
    **{
        f"{kind} pressed": (deck(block(name, kind) + pressed(name, kind)), most("x"), 0.07)
        for name, kind in SOLIDS
    },
    **{
        f"weight of {kind}": (deck(block(name, kind) + "GRAV,1,,2.,1.,0.,0.\n"), reacts("x"), -60)
        for name, kind in SOLIDS
    },
    **{
        f"{kind} heated": (heated(block(name, kind) + "SPC1,1,23,1,THRU,999\n"), most("x"), 0.3)
        for name, kind in SOLIDS
    },
    **{
        f"{kind} vibrates": (
            modal(block(name, kind, cells=(8, 1, 1)) + "SPC1,1,23,1,THRU,999\n"),
            FREQUENCY,
            AXIAL_WAVE,
            0.02,
        )
        for name, kind in SOLIDS
    },
    "integration of a solid": (
        deck(block("CHEXA", "C3D8", "PSOLID,1,1,0,3,,FULL\n") + pressed("CHEXA", "C3D8")),
        most("x"),
        0.07,
    ),
    "MAT9": (
        deck(block("CHEXA", "C3D8", "PSOLID,1,1,5,2\n" + TURNED, STIFF_X) + pressed("CHEXA", "C3D8")),
        most("x"),
        0.7,
    ),
}
