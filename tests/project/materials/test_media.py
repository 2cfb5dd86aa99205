import numpy as np
import pytest
from scipy import constants
from scipy.integrate import quad
from scipy.interpolate import PchipInterpolator

from femsolve.project import InputError
from femsolve.project.materials.media import interpolate
from tests.project.samples import medium

F = np.array([0.7e9, 3e9, 11e9])
W = 2 * np.pi * F


def transform(response, w, end):
    """The spectrum of an impulse response in ns, for exp(+jwt)."""
    cos, sin = (quad(response, 0, end, weight=weight, wvar=w * 1e-9)[0] for weight in ("cos", "sin"))
    return cos - 1j * sin


def test_constant_losses_add():
    eps = medium(eps_r=[2, 3, "4 - 0.1j"], tan_delta=0.01, sigma=0.5).permittivity(F)
    for w, tensor in zip(W, eps, strict=True):
        diagonal = np.array([2, 3, 4 - 0.1j]) * (1 - 0.01j) + 0.5 / (1j * w * constants.epsilon_0)
        assert tensor == pytest.approx(np.diag(diagonal))
    assert medium(mu_r=2, mu_tan_delta=0.1).permeability(F)[0] == pytest.approx((2 - 0.2j) * np.eye(3))


def test_debye_poles_are_exponential_decays():
    poles = [{"delta_eps": 7, "tau": "50 ps"}, {"delta_eps": 2, "frequency": 1 / (2 * np.pi * 0.2)}]
    expected = [3 + transform(lambda t: 140 * np.exp(-t / 0.05) + 10 * np.exp(-t / 0.2), w, 8) for w in W]
    assert medium(eps_r=3, debye=poles).permittivity(F)[:, 1, 1] == pytest.approx(expected)


def test_a_lorentz_pole_is_a_damped_oscillator():
    w0, rate = 2 * np.pi * 4, 2 * np.pi * 1.0 / 2
    ringing = np.sqrt(w0**2 - rate**2)
    expected = [
        1 + transform(lambda t: 2 * w0**2 / ringing * np.exp(-rate * t) * np.sin(ringing * t), w, 8)
        for w in W
    ]
    eps = medium(lorentz={"delta_eps": 2, "frequency": 4, "damping": 1}).permittivity(F)
    assert eps[:, 0, 0] == pytest.approx(expected)


@pytest.mark.parametrize("gauss", [(0, 0, 0), (300, -500, 800)])
def test_plasma_obeys_the_electrons_equation_of_motion(gauss):
    e, m, eps0 = constants.e, constants.m_e, constants.epsilon_0
    density, collisions, field = 1e17, 2e9, np.array([1, 2j, -0.5])
    spec = {
        "frequency": np.sqrt(density * e**2 / (m * eps0)) / 2e9 / np.pi,
        "damping": collisions / 2e9 / np.pi,
    }
    material = medium(plasma=spec | {"bias": gauss}) if any(gauss) else medium(drude=spec)
    for w, eps in zip(W, material.permittivity(F), strict=True):
        velocity = 1j * w * eps0 * (eps - np.eye(3)) @ field / (-e * density)
        force = -e * (field + np.cross(velocity, 1e-4 * np.array(gauss))) - m * collisions * velocity
        assert 1j * w * velocity == pytest.approx(force / m, rel=1e-6)


@pytest.mark.parametrize("bias", [(0, 0, 900), (0, -900, 0), (300, -500, 800)])
@pytest.mark.parametrize("linewidth", [0, 60])
def test_ferrite_obeys_the_precession_equation(bias, linewidth):
    """dM/dt = -gamma M x H + (alpha / Ms) M x dM/dt, to first order, with M as 4 pi M in gauss."""
    gamma = 2.1 * constants.e / (2 * constants.m_e) * 1e-4
    ferrite = medium(ferrite={"saturation": 1800, "bias": bias, "linewidth": linewidth, "g": 2.1})
    static, h = 1800 * np.array(bias) / np.linalg.norm(bias), np.array([1, 2j, -0.5])
    for w, mu in zip(W, ferrite.permeability(F), strict=True):
        m, alpha = (mu - np.eye(3)) @ h, gamma * linewidth / (2 * w)
        torque = -gamma * (np.cross(static, h) + np.cross(m, bias)) + alpha / 1800 * np.cross(
            static, 1j * w * m
        )
        assert 1j * w * m == pytest.approx(torque, rel=1e-6, abs=1)
        assert np.linalg.eigvalsh(1j * (mu - mu.conj().T)).min() > -1e-12


@pytest.mark.parametrize(
    ("f", "smooth", "rough"),
    [
        (500e9, 8.31686 + 6475.41364j, 13.79088 + 6480.91109j),
        (750e9, 5.82451 + 13388.30844j, 10.13688 + 13392.62182j),
    ],
)
def test_walls_match_hfss(f, smooth, rough):
    """Gamma of WR-1.5 from the HFSS 15 exports in scikit-rf's tests, against the perturbation formula."""
    a, b, k = 0.381e-3, 0.1905e-3, 2 * np.pi * f / constants.c
    beta, eta = np.sqrt(k**2 - (np.pi / a) ** 2), constants.mu_0 * constants.c
    per_ohm = (2 * b * np.pi**2 + a**3 * k**2) / (a**3 * b * beta * k * eta)
    ours = [per_ohm * medium(sigma=3.8e7, roughness=h).surface_impedance([f])[0] for h in (0, "100 nm")]
    assert np.real(ours) == pytest.approx([smooth.real, rough.real], rel=5e-3)
    assert ours[1].real / ours[0].real == pytest.approx(rough.real / smooth.real, rel=2e-3)
    assert (ours[1] - ours[0]).imag == pytest.approx((rough - smooth).imag, rel=1e-2)


def test_what_counts_as_metal():
    assert medium(sigma=1e5).is_metal
    assert not medium(sigma=9e4).is_metal
    assert not medium(sigma=[1e7, 0, 0]).is_metal


@pytest.mark.parametrize("size", [2, 3, 4, 30])
def test_interpolation_is_pchip(size):
    random = np.random.default_rng(size)
    for _ in range(20):
        x, y = np.cumsum(random.uniform(0.1, 2, size)), random.integers(-3, 4, size).astype(float)
        at = np.linspace(x[0], x[-1], 101)
        assert interpolate(x, y, at) == pytest.approx(PchipInterpolator(x, y)(at), abs=1e-12)


@pytest.mark.parametrize(
    ("material", "cause"),
    [
        ({"tan_delta": -0.01}, "gain"),
        ({"eps_r": "4 + 0.1j"}, "gain"),
        ({"eps_r": [[2, 1, 0], [0, 2, 0], [0, 0, 2]]}, "symmetric"),
        ({"eps_r": -2, "tan_delta": 0.1}, "gain"),
        ({"sigma": [1, -1, 1]}, "gain"),
        ({"mu_r": 0}, "zero"),
        ({"debye": {"delta_eps": -1, "tau": 1e-9}}, "negative"),
        ({"lorentz": {"delta_eps": 1, "frequency": 10}}, "lossless resonance"),
        ({"ferrite": {"saturation": 1000, "bias": [0, 0, 0]}}, "direction"),
        ({"roughness": 1}, "only a metal"),
        ({"table": {"frequency": [1, 9], "eps_r": [2, 3]}}, "covers 1 to 9 GHz"),
        ({"table": {"frequency": [1, 1, 20], "eps_r": [2, 3, 3]}}, "once"),
        ({"table": {"frequency": [1, 20], "eps_imag": [0, -1]}}, "gain"),
        ({"table": {"frequency": [1, 20], "eps_r": [2, 3]}, "eps_r": 4}, "keep one"),
        ({"table": "absent.csv"}, "no file"),
    ],
)
def test_refusal(material, cause):
    with pytest.raises(InputError, match=cause) as caught:
        medium(**material)
    assert caught.value.key[:2] == ("materials", "it")
