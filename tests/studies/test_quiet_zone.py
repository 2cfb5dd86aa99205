"""Apertures, walls and chambers, against images, Fresnel's formulas and Gaussian beams."""

import numpy as np
import pytest

import femsolve
from femsolve.studies.aperture import Aperture
from femsolve.studies.quiet_zone import cylinder_points, quiet_zone
from femsolve.studies.wall import Wall, reflect
from tests.reference.layered import decay, wavenumber

CHAMBER = np.array([6.4, 4.8, 15.0])
PLANES = {"back": (2, 15.0), "left": (0, -3.2), "right": (0, 3.2), "floor": (1, -2.4), "ceiling": (1, 2.4)}


def gaussian(frequency, waist, half, count, tilt=(0.0, 0.0), polarization=(0, 1)):
    x = np.linspace(-half, half, count)
    across, up = (np.exp(-((x / waist) ** 2) - 1e3j * wavenumber(frequency) * sine * x) for sine in tilt)
    return Aperture(frequency, x, x, np.outer(across, up)[..., None] * polarization)


def test_wide_aperture_radiates_a_gaussian_beam():
    z = np.array([2.0, 10, 40])
    field = gaussian(1.5e9, 1.0, 3.5, 81).field(z[:, None] * [0, 0, 1])
    k = 1e3 * wavenumber(1.5e9)
    beam = np.exp(-1j * k * z) / (1 - 2j * z / k)
    assert np.abs(field - beam[:, None] * [0, 1, 0]).max() < 1e-3


@pytest.mark.parametrize(
    "gigahertz", [1.5, *(pytest.param(f, marks=pytest.mark.validate) for f in (3.1, 5.0))]
)
def test_bare_metal_gives_the_mirror_image(gigahertz):
    even = Aperture.tapered(1e9 * gigahertz, (3.2, 3.0), 0.6, (0.5j, 1))
    aperture = Aperture(even.frequency, even.x + 0.2, even.y - 0.1, even.e)
    points = cylinder_points((0, 0, 12), 1.8, 3.6, 0.45)
    zone = quiet_zone(aperture, Wall.metal(), CHAMBER, points)
    for name, (axis, place) in PLANES.items():
        flip = 1 - 2 * np.eye(3)[axis]
        image = -flip * aperture.field(points * flip + 2 * place * np.eye(3)[axis])
        sizes = np.linalg.norm(image, axis=1)
        assert np.abs(20 * np.log10(np.linalg.norm(zone.reflected[name], axis=1) / sizes)).max() < 0.1
        assert np.abs(zone.reflected[name] - image).max() < 3e-3 * sizes.max()
        level = 20 * np.log10(sizes.max() / np.linalg.norm(zone.direct, axis=1).max())
        assert zone.stray_level(name) == pytest.approx(level, abs=0.1)


def solve_cell(period, part, theta, phi=0):
    """A part on metal, under air up to z = 60, with the reference plane there."""
    air = {"min": [-period[0] / 2, -period[1] / 2, 0], "max": [period[0] / 2, period[1] / 2, 60]}
    project = femsolve.Project(
        materials={"foam": {"eps_r": 2, "tan_delta": 0.3}},
        geometry=[{"name": "air", "material": "vacuum", "box": air}, {"material": "foam", "box": part}],
        periodic={"vectors": np.diag([*period, 0])[:2].tolist(), "scan": {"theta": theta, "phi": phi}},
        ports=[{"type": "floquet", "face": "air.zmax"}],
        sweep={"frequencies": [1.5]},
    )
    return femsolve.solve(project)


def test_coated_wall_reflects_a_beam_between_the_solved_angles():
    coat = {"min": [-15, -15, 0], "max": [15, 15, 25]}
    results = [solve_cell((30, 30), coat, *angles) for angles in ((35, 10), (45, 10), (40, 25))]
    wall = Wall.from_results([result.deembed({"1": 35}) for result in results], 1.5e9, symmetric=True)
    theta, phi = np.radians([40, 106])  # a quarter turn from the middle of those solved
    along, te = np.array([np.cos(phi), np.sin(phi)]), np.array([-np.sin(phi), np.cos(phi)])
    beam = gaussian(1.5e9, 2.5, 7, 161, np.sin(theta) * along, te + 1j * along)
    k, eps = wavenumber(1.5e9), 2 - 0.6j
    outside, inside = (decay(k**2 * (np.sin(theta) ** 2 - own)) for own in (1, eps))
    impedance = np.array([outside / inside, inside / eps / outside]) * np.tanh(25 * inside)
    exact = (impedance - 1) / (impedance + 1)
    assert reflect(wall, beam).e[80, 80] == pytest.approx(exact[0] * te + 1j * exact[1] * along, abs=0.01)


@pytest.mark.validate
def test_orders_of_a_ribbed_wall_add_up_to_their_plane_waves():
    result = solve_cell((260, 30), {"min": [-20, -15, 0], "max": [90, 15, 50]}, 0)
    zone = quiet_zone(
        gaussian(1.5e9, 3.5, 9, 201, polarization=(1, 1)),
        {"back": Wall.from_results([result.deembed({"1": 60})], 1.5e9)},
        (19, 19, 0.5),
        [[-0.1, 0, 0.29], [0.02, 0, 0.29], [0.07, 0, 0.29]],
    )
    network, k = result.deembed({"1": 60}).network, 1e3 * wavenumber(1.5e9)
    expected = np.zeros((3, 2), complex)
    for row, name in enumerate(network.port_names):  # the wall's own x is the room's -x
        order = int(name[5:].split(",")[0])
        wave = np.exp(2j * np.pi * order * zone.points[:, 0] / 0.26 - 0.21 * network.gamma[0, row] - 0.5j * k)
        size = network.s[0, row, :2] @ [1, -1] * np.sqrt(network.z0[0, row] / network.z0[0, 0])
        expected += (size * wave * (np.sign(order) or 1))[:, None] * ([0, 1] if "TE" in name else [-1, 0])
    assert np.abs(network.s[0, 2:, :2]).max() > 0.2
    assert np.abs(zone.reflected["back"][:, :2] - expected).max() < 0.02


def test_field_is_read_from_a_file_in_any_order(tmp_path):
    rows = [(x, y, x, 2 * y, 1, -x * y) for y in (0.1, 0, 0.05) for x in (-0.04, 0.04)]
    path = tmp_path / "field.csv"
    np.savetxt(path, rows, delimiter=",", header="x,y,re_ex,im_ex,re_ey,im_ey", comments="")
    aperture = Aperture.read(path, 1.5e9)
    assert aperture.y.tolist() == [0, 0.05, 0.1]
    assert aperture.e[0, 2] == pytest.approx([-0.04 + 0.2j, 1 + 0.004j])
    with pytest.raises(femsolve.InputError, match="half a wavelength"):
        Aperture.read(path, 5e9)
    np.savetxt(path, rows[1:], delimiter=",")
    with pytest.raises(femsolve.InputError, match="rectangular grid"):
        Aperture.read(path, 1.5e9)


def test_points_and_walls_are_checked():
    aperture = Aperture.tapered(1.5e9, (1, 1), 0.2)
    with pytest.raises(femsolve.InputError, match="must lie in the chamber"):
        quiet_zone(aperture, Wall.metal(), CHAMBER, [[0, 0, 12_000]])
    with pytest.raises(femsolve.InputError, match="roof"):
        quiet_zone(aperture, {"roof": Wall.metal()}, CHAMBER, [[0, 0, 12]])
