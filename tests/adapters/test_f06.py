"""The layout of MSC and NX Nastran, in files made up here, through a command that stands in for them."""

# ruff: noqa: E501 (the printer has 132 columns)

import pytest
from pytest import approx
from support.decks import solver_model

nastran = solver_model("nastran")
END = "1                                        * * * END OF JOB * * *\n"


def page(title, rows, subcase=1, eigenvalue=False):
    spaced = "   ".join(" ".join(word) for word in title.split())
    return (
        "1    BRACKET, NO FATAL FLAW                                       MAY   1, 2024  NX NASTRAN   PAGE     7\n"
        f"     BRACKET\n0{'SUBCASE':>116} {subcase}     \n"
        + ("      EIGENVALUE =  2.500000E+00\n" if eigenvalue else "")
        + f" \n{'':30}{spaced}\n{rows}"
    )


GRIDS = "      POINT ID.   TYPE          T1             T2             T3             R1             R2             R3\n"
ROW = "{:14}      G      3.000000E-01  {}   0.0            0.0            0.0            1.500000E-02\n"
RODS = """       ELEMENT       AXIAL       SAFETY      TORSIONAL     SAFETY       ELEMENT       AXIAL
         ID.        STRESS       MARGIN        STRESS      MARGIN         ID.        STRESS       MARGIN
             1    1.000000E+02   1.5E+00    0.0                              2   -2.000000E+02   2.5E-01    0.0
             3    0.0                       1.000000E+01   9.0E+00
"""
BARS = """  ELEMENT        SA1            SA2            SA3            SA4           AXIAL          SA-MAX         SA-MIN
0       4    4.000000E+01  -4.000000E+01   0.0            0.0           -5.000000E+00   3.500000E+01  -4.500000E+01   2.0E+00
             6.000000E+01  -6.000000E+01   0.0            0.0                           5.500000E+01  -6.500000E+01   1.0E+00
"""
BEAMS = """   ELEMENT-ID  GRID   LENGTH    SXC           SXD           SXE           SXF           S-MAX         S-MIN
0         5
                 11   0.000    1.000000E+01  2.000000E+01  3.000000E+01  7.000000E+01  7.000000E+01  1.000000E+01
                 12   1.000    1.000000E+01  2.000000E+01  3.000000E+01  4.000000E+01  4.000000E+01  1.000000E+01
"""
CORNERS = (
    "      ID      GRID-ID   DISTANCE        NORMAL-X      NORMAL-Y      SHEAR-XY      ANGLE        MAJOR\n"
)
CENTRE = """0         6    CEN/4  -5.000000E-02   1.000000E+01  0.0           0.0             0.0000   1.000000E+01
                       5.000000E-02   2.000000E+01  0.0           0.0             0.0000   2.000000E+01
"""
CORNER = """                   1  -5.000000E-02   3.000000E+01  0.0           0.0             0.0000   3.000000E+01
                       5.000000E-02   8.000000E+01  0.0           0.0             0.0000   8.000000E+01
"""
TRIANGLES = """    ID.       DISTANCE           NORMAL-X       NORMAL-Y      SHEAR-XY       ANGLE         MAJOR
0       7   -5.000000E-02      0.0            0.0            1.000000E+01    45.0000    1.000000E+01
             5.000000E-02      0.0            0.0           -3.000000E+01   -45.0000    3.000000E+01
"""
SOLID = """0                CORNER        ------CENTER AND CORNER POINT STRESSES---------       DIR.  COSINES       MEAN
0         8           0GRID CS  4 GP
0                CENTER  X   1.000000E+00  XY   0.0            A   1.000000E+00  LX 1.00 0.00 0.00  -3.333333E-01
                         Y   0.0           YZ   0.0            B   0.0           LY 0.00 1.00 0.00
                         Z   0.0           ZX   0.0            C   0.0           LZ 0.00 0.00 1.00
"""
SOLID_CORNER = """0                    21  X   0.0           XY   0.0            A   5.000000E+00  LX 0.00-0.71 0.71   0.0
                         Y   0.0           YZ   3.000000E+00   B  -5.000000E+00  LY 0.00 1.00 0.00
                         Z   0.0           ZX   4.000000E+00   C   0.0           LZ 0.00 0.00 1.00
"""
QUAD, TETRA = "STRESSES IN QUADRILATERAL ELEMENTS (QUAD4)", "STRESSES IN TETRAHEDRON SOLID ELEMENTS (CTETRA)"
RESIDUAL = """ *** USER INFORMATION MESSAGE 5293 (SSG3A)
    LOAD SEQ. NO.             EPSILON              EXTERNAL WORK      EPSILONS LARGER THAN 0.001 ARE FLAGGED
                1         {}          2.0000000E+01
"""
STATIC = "".join(
    [
        RESIDUAL.format("-1.0000000E-15"),
        page("DISPLACEMENT VECTOR", GRIDS + ROW.format(1, "-4.000000E-01")),
        page("DISPLACEMENT VECTOR", GRIDS + ROW.format(2, " 1.234000-100")),
        page("LOAD VECTOR", GRIDS + ROW.format(1, " 9.000000E+09")),
        page("FORCES OF SINGLE-POINT CONSTRAINT", GRIDS + ROW.format(3, " 7.000000E+00")),
        page("STRAINS IN ROD ELEMENTS (CROD)", RODS.replace("E+02", "E+09")),
        page("STRESSES IN ROD ELEMENTS (CROD)", RODS),
        page("STRESSES IN BAR ELEMENTS (CBAR)", BARS),
        page("STRESSES IN BEAM ELEMENTS (CBEAM)", BEAMS),
        page(QUAD, CORNERS + CENTRE).replace("4 )", "4 )        OPTION = BILIN"),
        page(QUAD, CORNERS + CORNER),
        page("STRESSES IN TRIANGULAR ELEMENTS (TRIA3)", TRIANGLES),
        page(TETRA, SOLID),
        page(TETRA, SOLID_CORNER),
    ]
)
ROOT = "{0:9}{0:10}        {1:13.6E}        2.000000E+00        {2:.6E}        1.000000E+00        1.000000E+00\n"


def roots(eigenvalues, subcase):
    rows = "".join(ROOT.format(mode, value, 10 * mode) for mode, value in enumerate(eigenvalues, 1))
    return page("REAL EIGENVALUES", f"   MODE    EXTRACTION      EIGENVALUE\n{rows}", subcase)


def model(folder, f06, outputs, solution=101):
    command = ["sh", "-c", 'cp "$0" job.f06', "{{ study_dir }}/made.f06"]
    deck = f"SOL {solution}\nCEND\nTITLE = {{{{ x }}}}\nBEGIN BULK\nENDDATA\n"
    return nastran(folder, deck, outputs, {"made.f06": f06.replace("\n", "\r\n")}, command=command)


def test_static_tables_over_page_breaks(tmp_path):
    outputs = {
        "u": {"result": "displacement"},
        "tiny": {"result": "displacement", "node": 2, "component": "y"},
        "r": {"result": "reaction", "node": 3, "component": "y"},
        "axial": {"result": "stress", "component": "axial"},
        "mises": {"result": "stress"},
        "xz": {"result": "stress", "element": 8, "component": "xz"},
    }
    values = model(tmp_path, STATIC + END, outputs).run()
    assert values["u"] == approx([0.5, 0.3])
    assert (values["tiny"], values["r"], values["xz"]) == (1.234e-100, 7, 4)
    assert values["axial"] == approx([100, -200, 0, -5])
    assert values["mises"] == approx([100, 200, 10 * 3**0.5, 65, 70, 80, 30 * 3**0.5, 5 * 3**0.5])


def test_mode_shapes_are_not_taken_for_static_results(tmp_path):
    shape = page("STRESSES IN ROD ELEMENTS (CROD)", RODS.replace("E+02", "E+09"), subcase=2, eigenvalue=True)
    outputs = {
        "lowest": {"result": "buckling_factor"},
        "second_case": {"result": "buckling_factor", "subcase": 2},
        "s": {"result": "stress", "reduce": "max"},
    }
    f06 = STATIC + roots([-0.5, 2.5, 3], 2) + shape + roots([1.5, 4], 3) + END
    assert model(tmp_path, f06, outputs, 105).run() == {"lowest": 1.5, "second_case": 2.5, "s": 200}


def test_frequencies(tmp_path):
    outputs = {"f": {"result": "frequency", "mode": 2}}
    assert model(tmp_path, roots([1, 2], 1) + END, outputs, 103).run() == {"f": 20}
    assert "needs SOL 103" in model(tmp_path, roots([1, 2], 1) + END, outputs, 105).failure()


@pytest.mark.parametrize(
    ("f06", "message"),
    [
        (STATIC, "before the job finished"),
        (
            " *** USER FATAL MESSAGE 9050 (SEKRRS)\n     EXCESSIVE PIVOT RATIOS\n" + STATIC + END,
            "PIVOT RATIOS",
        ),
        (RESIDUAL.format(" 2.0000000E-01") + STATIC + END, "singular"),
        (STATIC + page("STRESSES IN LAYERED COMPOSITE ELEMENTS (QUAD4)", "") + END, "cannot be read"),
        (STATIC.replace("8.000000E+01  0.0", "************  0.0") + END, "not a finite number"),
    ],
    ids=["cut off", "fatal", "residual", "unknown table", "overflow"],
)
def test_output_that_cannot_be_trusted(tmp_path, f06, message):
    assert message in model(tmp_path, f06, {"s": {"result": "stress", "reduce": "max"}}).failure()
