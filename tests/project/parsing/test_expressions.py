import math

import pytest

from femsolve.project import InputError
from femsolve.project.parsing.expressions import Scope

PARAMETERS = {"b": "a/2", "a": 10, "lambda": 3, "длина": "2 cm", "चौड़ाई": 4, "f0": 10, "f1": "5 GHz"}


def value(text, dimension="length"):
    return Scope(PARAMETERS, "mm", "GHz").real(text, dimension, ("here",))


@pytest.mark.parametrize(
    ("text", "dimension", "expected"),
    [
        ("1 + 2*3 - 8/4/2", "number", 6),
        ("-2^2 + 2**3**2 + 2^-1", "number", -4 + 512 + 0.5),
        ("1E-3 + .5 + 2.", "number", 2.501),
        ("SQRT(2)*b", "length", math.sqrt(2) * 5),
        ("lambda + длина + चौड़ाई", "length", 27),
        ("a + 50 mil", "length", 11.27),
        ("(a/10) in + 35µm + 2 MM", "length", 27.435),
        ("hypot(3 mm, 4) + max(a, b, 1 cm)", "length", 15),
        ("c0/f0", "length", 29.9792458),
        ("c0/(4*f1)", "length", 14.9896229),
        ("длина / (4 mm)", "number", 5),
        ("900 mhz", "frequency", 0.9),
        ("2 pF", "capacitance", 2e-12),
        ("1 Mohm + 1 mohm + 1 kΩ", "resistance", 1001000.001),
        ("58 MS/m", "conductivity", 5.8e7),
        ("4 GB", "memory", 4e9),
        ("0.1 T", "magnetic field", 1000),
        ("79.5774715459 kA/m", "magnetic field", 1000),
        ("sin(30) + cos(90°) + tan((pi/4) rad)", "number", 1.5),
        ("atan2(1, -1) + 0.5*180/pi", "angle", 135 + math.degrees(0.5)),
        ("\u22123 \u00d7 2", "number", -6),
    ],
)
def test_value(text, dimension, expected):
    assert value(text, dimension) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2 GHz", "unit of frequency"),
        ("f1/a", "unit of frequency"),
        ("2 mm + 1 pF", "cannot combine"),
        ("2 mm * 3 mm", r"length\^2"),
        ("5 mHz", "millihertz"),
        ("2,5", "decimal comma"),
        ("2a", "'\\*' is missing"),
        ("lamda", "did you mean 'lambda'"),
        ("sqr(4)", "did you mean 'sqrt'"),
        ("sin(pi/6)", "degrees"),
        ("sin(1, 2)", "takes 1 argument"),
        ("1/(a - 10)", "divides by zero"),
        ("sqrt(-1)", "negative"),
        ("log(0)", "not defined"),
        ("2j", "real number"),
        ("nan", "finite"),
        ("1e999", "limit"),
        ("9^9^9^9", "exponent"),
        ("(" * 100 + "1" + ")" * 100, "nesting"),
        ("1+" * 600 + "1", "characters"),
        ("a.real", "out of place"),
        ("len('text')", "out of place"),
        ("a +", "missing"),
    ],
)
def test_refusal(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        value(text)
    assert caught.value.key == ("here",)


def test_a_cycle_is_spelt_out():
    with pytest.raises(InputError, match="a -> b -> c -> a"):
        Scope({"a": "b", "b": "2*c", "c": "a + 1"}, "mm", "GHz")


def test_a_long_chain_needs_no_recursion():
    chain = {f"p{i}": f"p{i + 1} + 1" for i in range(3000)} | {"p3000": 0}
    assert Scope(chain, "mm", "GHz").parameters()["p0"] == 3000


def test_a_parameter_hides_a_constant():
    assert Scope({"c0": 2, "x": "c0 * 1 in"}, "mil", "Hz").parameters()["x"] == pytest.approx(2000)
