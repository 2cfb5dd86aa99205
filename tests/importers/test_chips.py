"""GDSII and OASIS files."""

import math

import gdstk
import pytest
from shapely import Point

from femsolve.base.errors import InputError
from femsolve.importers.boards.reading import read_board


def written(path, *cells):
    library = gdstk.Library(unit=1e-6, precision=1e-9)
    library.add(*cells)
    library.write_oas(path) if path.suffix == ".oas" else library.write_gds(path)
    return path


def unit(name="unit"):
    return gdstk.Cell(name).add(gdstk.rectangle((0, 0), (2, 1), layer=8))


@pytest.mark.parametrize("suffix", [".gds", ".oas"])
def test_hierarchy_arrays_paths_and_labels(tmp_path, suffix):
    leaf = unit()
    row = gdstk.Cell("row").add(gdstk.Reference(leaf, columns=3, rows=2, spacing=(5, 5)))
    top = gdstk.Cell("top").add(
        gdstk.Reference(row, (100, 0), rotation=math.pi / 2, magnification=2, x_reflection=True),
        gdstk.FlexPath(
            [(0, 0), (50, 0), (50, 30)], 4, ends="extended", simple_path=True, layer=134, datatype=2
        ),
        gdstk.Label("in", (10, 0), layer=134, texttype=25),
        gdstk.Label("title", (0, 0), layer=63),
    )
    chip = read_board(written(tmp_path / f"a{suffix}", top, row, leaf, unit("spare")))
    assert (chip.units, list(chip.copper)) == ("um", ["8/0", "134/2"])
    assert chip.copper["8/0"].area == pytest.approx(6 * 8e-6)
    assert chip.copper["8/0"].bounds == pytest.approx((0.1, 0, 0.112, 0.024))
    assert chip.copper["134/2"].area == pytest.approx(84 * 4e-6)
    (pad,) = chip.pads
    assert (pad.name, pad.layer, pad.at) == ("in", "134/2", (0.01, 0))
    assert pad.shape.area == pytest.approx(16e-6) and pad.shape.contains(Point(pad.at))
    assert ["not 'spare'" in warning for warning in chip.warnings] == [True]


def test_a_magnified_path_grows_in_width_and_keeps_its_label(tmp_path):
    line = gdstk.FlexPath([(0, 0), (10, 0)], 2, ends="round", simple_path=True)
    device = gdstk.Cell("device").add(line, gdstk.Label("in", (1, 0)))
    top = gdstk.Cell("top").add(gdstk.Reference(device, magnification=3))
    chip = read_board(written(tmp_path / "a.gds", top, device))
    assert chip.copper["0/0"].area == pytest.approx(9e-6 * (20 + math.pi), rel=1e-3)
    assert [(pad.name, pad.at) for pad in chip.pads] == [("in", (0.003, 0))]


def circular():
    return [unit("a").add(gdstk.Reference("b")), unit("b").add(gdstk.Reference("a"))]


def tower(height, copies):
    return [
        unit("0"),
        *(
            gdstk.Cell(str(n + 1)).add(*(gdstk.Reference(str(n)) for _ in range(copies)))
            for n in range(height)
        ),
    ]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (circular, "a cell refers to itself: '.' > '.' > '.'"),
        (lambda: [unit().add(gdstk.Reference("gone"))], "'gone', which is not in the file"),
        (lambda: tower(30, 2), "1,073,741,824 shapes, more than the limit"),
        (lambda: tower(100, 1), "nested beyond the limit"),
    ],
)
def test_bad_hierarchies_are_refused(tmp_path, cells, cause):
    with pytest.raises(InputError, match=cause):
        read_board(written(tmp_path / "a.gds", *cells()))


@pytest.mark.parametrize("suffix", [".gds", ".oas"])
def test_files_cut_short_are_refused(tmp_path, suffix):
    path = written(tmp_path / f"a{suffix}", unit())
    whole = path.read_bytes()
    for size in range(14, len(whole) - 1, 7):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut short"):
            read_board(path)
