"""The pictures of the part, and the sections that a checker signs."""

import base64
import io
import re
import shutil

import numpy as np
import pytest
from matplotlib.image import imread
from support import report_records as records

from rbdoflow.evaluation.exhibit import Surface
from rbdoflow.report import terminal
from rbdoflow.report.page import render
from rbdoflow.report.raster import rasterize
from rbdoflow.report.scene import Scale, Scene


def text_of(page):
    return " ".join(re.sub(r"<style>.*?</style>|<[^>]+>", " ", page, flags=re.S).split())


def test_the_nearer_triangle_is_drawn_whichever_comes_first_and_no_pixel_falls_between_two():
    square = np.array([[[0, 0, 5], [8, 0, 5], [8, 8, 5]], [[0, 0, 5], [8, 8, 5], [0, 8, 5]]], dtype=float)
    piercing = np.array([[[0, -40, 1], [0, 40, 1], [40, 0, 41]]], dtype=float)  # behind the square from x = 4
    for corners, own in ((np.vstack([square, piercing]), 2), (np.vstack([piercing, square]), 0)):
        raster = rasterize(corners, 8, 8)
        assert (raster.triangles[:, :4] == own).all() and (raster.triangles[:, 4:] != own).all()
        assert raster.interpolated(corners[..., 0]).reshape(8, 8) == pytest.approx(
            np.tile(np.arange(8) + 0.5, (8, 1))
        )


@pytest.mark.parametrize("sign", [1, -1])
def test_the_view_has_the_critical_place_in_sight_and_the_ring_lies_on_its_colour(sign):
    plate = records.plate(12)[0]
    points = np.vstack([plate.points] * 2)
    points[:, 2] = sign * np.repeat([0, 0.15], len(plate.points))
    cells = np.vstack([plate.cells, plate.cells + len(plate.points)])
    place = np.array([0.5, 0.5, 0])  # in the middle of one of two plates, which lie close above each other
    values = 1.0 * (np.linalg.norm(points - place, axis=1) < 0.13)[cells]
    scene = Scene(Surface(points, cells, np.arange(len(cells)), np.zeros(len(cells), int)), points, place)
    svg = scene.draw("two plates", values, Scale(0, 1))
    image = imread(io.BytesIO(base64.b64decode(re.search(r'base64,([^"]+)', svg)[1])))
    x, y = (float(re.search(rf'{key}="([^"]+)', svg)[1]) * image.shape[1] / 440 for key in ("cx", "cy"))
    red, _, blue = image[round(y), round(x), :3]
    assert red > 3 * blue and not scene.is_hidden


def test_a_mesh_of_200_000_nodes_gives_a_small_page(tmp_path):
    page = render(records.signed_off(tmp_path, cells=447))
    assert page.count("data:image/png") == 2 and len(page) < 1_000_000
    assert not re.findall(r'https?:|src=|href="(?!#|data:image/png)|url\(|@import|<script', page)


def test_the_page_has_all_that_a_checker_follows(tmp_path):
    page = text_of(render(records.signed_off(tmp_path)))
    for expected in (
        "stress = 100. The ring marks element 7 of yielding, at (1, 1, -0.02794)",
        "A yielding: b = 8.668 B WEB: 2",
        "61.5 against 114 100 against 100.1",
        "before the observations: β 2.710 cheap model: β 3.120; fine: -0.118",
        "3 runs; 1 in the tinted corner",
        "What if estimates",
        "β +0.25 ~226 +4.3% β +0.5 no estimate",
        "yielding ~190 -12.3% Y ~210 -3.1% M no estimate",
        "yielding 500 100 480 30",
        "yielding + M 0.60 ± 0.01 0.70 ± 0.02 ± is",
        "Gradients of stress in model yielding: derived, but only a first guess",
    ):
        assert expected in page


def test_the_page_does_without_pictures_once_the_runs_are_gone(tmp_path):
    results = records.signed_off(tmp_path)
    shutil.rmtree(tmp_path / "run")
    page = render(results)
    assert "data:image" not in page and "61.5 against 114" in re.sub("<.*?>", "", page)


def test_the_terminal_gives_each_further_figure_one_line(tmp_path, capsys):
    terminal.print_result(records.signed_off(tmp_path).summary)
    printed = " ".join(capsys.readouterr().out.split())
    for expected in (
        "at the means stress = 61.5",
        "fine model yielding -0.118 in beta",
        "half the scatter of yielding: -12.3%, of Y: -3.1% (the objective; estimates; none for M)",
        "12 of the fine model, 1 for decks",
        "yielding 480 (was 500)",
    ):
        assert expected in printed
