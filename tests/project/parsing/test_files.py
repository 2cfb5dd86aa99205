import random
import re
import shutil
import time

import pytest

from femsolve.project import InputError, Model, load, locate, resolve
from tests.project.samples import EVERYTHING, TEXT, read, refusal


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode_forms(tmp_path, encoding, line_end):
    text = TEXT.replace("pin", "штырь 柱")
    assert read(tmp_path, text.replace("\n", line_end).encode(encoding)) == read(tmp_path, text)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Größe_µ"),
        ("cp1251", "штырь"),
        ("cp932", "導波管のポスト"),
        ("gbk", "矩形波导中的金属圆柱"),
    ],
)
def test_code_pages(tmp_path, encoding, name):
    model = resolve(read(tmp_path, TEXT.replace("pin", name).encode(encoding)))
    assert model.geometry[1]["name"] == name
    assert "UTF-8" in model.warnings[0]
    assert not resolve(read(tmp_path, f"# {name}\n{TEXT}".encode(encoding))).warnings


def test_a_stray_byte_does_not_spoil_utf8(tmp_path):
    text = TEXT.replace("pin", "штырь")
    assert read(tmp_path, b"# 20 \xb0C\n" + text.encode()) == read(tmp_path, text)


def test_letter_case(tmp_path):
    clean, loud = resolve(read(tmp_path, TEXT)), resolve(read(tmp_path, TEXT.upper()))
    for part in ("geometry", "conditions", "ports", "adapt", "frequencies"):
        assert str(getattr(loud, part)).lower() == str(getattr(clean, part)).lower()
    assert set(loud.media) == {"pec", "copper", "SAMPLE"}
    assert loud.ports[0].faces == ("GUIDE.zmin",)


@pytest.mark.parametrize("name", ["007", "1.10", "no", "2024-01-02", "<b>x</b>", "a.b"])
def test_names_stay_text(tmp_path, name):
    model = resolve(read(tmp_path, TEXT.replace("guide", name)))
    assert (model.geometry[0]["name"], model.ports[0].faces) == (name, (f"{name}.zmin",))


def test_spacing_is_free(tmp_path):
    text = TEXT.replace("[0, 4, 0]", "[0,4,0]\t# up").replace("radius: ", "radius:\t").replace("\n", " \t\n")
    assert read(tmp_path, text) == read(tmp_path, TEXT)


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("radius", "raduis", 11, "geometry[1].cylinder.raduis: unknown key 'raduis'; did you mean 'radius'?"),
        ("radius: d/2", "radius: -d", 11, "geometry[1].cylinder.radius: must be above zero"),
        ("      radius: d/2\n", "", 8, "geometry[1].cylinder.radius: this key is required"),
        ("radius: d/2", "radius: 2,5", 11, "decimal comma"),
        ("radius: d/2", "radius: .NaN", 11, "finite"),
        ("radius: d/2", "radius: 1\n      translate: [0, 0, 1]", 12, "beside cylinder"),
        ("radius: d/2", "radius: 1\n      radius: 2", 12, "repeated from line 11"),
        ("radius: d/2", "radius: 1\n      Radius: 2", 12, "repeated"),
        ("      radius", "\tradius", 11, "tabs"),
        ("[0, 4, 0]", "[0, 4,5, 0]", 10, "write 4.5"),
        ("[0, 4, 0]", "[0, max(4, d), 0]", 10, "quotes"),
        ("[0, 4, 0]", "[0, 4, 0", 11, "opened on line 10"),
        ("copper", "coper", 7, "did you mean 'copper'?"),
        ("guide.xmax", "giude.xmax", 13, "did you mean 'guide'?"),
        ("guide.zmin", "guide.zmn", 15, "did you mean 'zmin'?"),
        ("pmc", "pcm", 13, "did you mean"),
        ("modes: 2", "modes:2", 16, "space after the colon"),
        ("22.86", "22,86", 1, "write 22.86"),
        ("22.86", "10*d", 1, "cycle"),
        ("22.86", "!custom 3", 1, "tag"),
        ("MHz", "mHz", 17, "millihertz"),
        ("start: 8500 MHz, stop: 12, points: 8", "frequencies: [2,5]", 17, "decimal comma"),
        ("start: 8500 MHz, stop: 12, points: 8", "frequencies: [2,5, 3]", 17, "decimal comma"),
        ("stop: 12", "stop: 12e9", 5, "wavelengths"),
        ("[a, 10, 50]", "[a, -10, 50]", 5, "size along y is negative"),
    ],
)
def test_mistakes_are_located(tmp_path, old, new, line, message):
    error = refusal(tmp_path, TEXT.replace(old, new))
    assert str(error).startswith(f"{tmp_path / 'part.yaml'}:{line}: ")
    assert message in str(error)


def test_errors_of_later_stages_are_located(tmp_path):
    error = locate(read(tmp_path, TEXT), InputError("not planar", ("ports", 1, "face", 0)))
    assert (error.file, error.line, error.message) == (str(tmp_path / "part.yaml"), 16, "not planar")


@pytest.mark.parametrize("content", [b"", b"- 1", b"\x89PNG\r\n\x1a\n\0\0", b"\xff\xfea", b"a: 1\n---\nb: 2"])
def test_what_is_no_project(tmp_path, content):
    assert refusal(tmp_path, content).file == str(tmp_path / "part.yaml")


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        load(tmp_path / "absent.yaml")


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))
ROW = "{count: 1000, offset: [1, 0, 0]}"
PAST_LIMITS = {
    "size": TEXT + "#" * 2_000_000,
    "nesting": "a: " + "[" * 100_000,
    "aliases": ALIASES,
    "power": TEXT.replace("a/10", "9**9**9**9"),
    "digits": TEXT.replace("22.86", "9" * 50_000),
    "repeat": TEXT.replace("name: pin", f"name: pin\n    repeat: [{ROW}, {ROW}]"),
    "points": TEXT.replace("points: 8", "points: 1e12"),
    "study": TEXT + "parametric: {grid: {a: {start: 1, stop: 2, points: 1e12}}}",
}


@pytest.mark.parametrize("name", PAST_LIMITS)
def test_limits_refuse_quickly(tmp_path, name):
    start = time.process_time()
    assert "limit" in refusal(tmp_path, PAST_LIMITS[name]).message
    assert time.process_time() - start < 2


JUNK = [
    *re.split(
        " ", "0 -1 1e30 1e-30 1e-320 .inf 2j x a outer pec true ~ [] {} [[]] [0,0,0] [1,2] {a:1} *round 1/0 é"
    ),
    *("", "''", '"\\0"', '"\\ud800"', "? ", "- ", ": ", "\t", "\n", "[", "}", "&x ", "!", "%", "2 GHz", "|"),
]


def mangle(text, chance):
    """One to three slips: a word or a bracketed group replaced, a line lost or doubled, a byte changed."""
    for _ in range(chance.choice([1, 1, 2, 3])):
        pattern = chance.choice(
            [r"[\w.]+", r"(?<![\w.])[\d.]+", r"\[[^][]*\]|\{[^{}]*\}", r".*\n", r"\w+: [^][{},\n]+,?"]
        )
        spots = list(re.finditer(pattern, text))
        spot = chance.choice(spots)
        new = chance.choice([chance.choice(JUNK), chance.choice(JUNK[:5]), chance.choice(spots)[0], ""])
        text = text[: spot.start()] + new + text[spot.end() :]
    data = bytearray(text.encode())
    if chance.random() < 0.1:
        data[chance.randrange(len(data))] = chance.randrange(256)
    return bytes(data)


def test_mangled_files_give_a_model_or_an_input_error(tmp_path):
    chance, outcomes = random.Random(1), set()
    table = EVERYTHING.with_name("foam.csv")
    for trial in range(150):
        shutil.copy(table, tmp_path)
        content = mangle(EVERYTHING.read_text() if trial % 2 else TEXT, chance)
        if trial % 10 == 0:
            content = EVERYTHING.read_bytes()
            (tmp_path / table.name).write_text(
                table.read_text().replace(chance.choice(",.1e\n"), chance.choice(JUNK), 2), "utf-8"
            )
        try:
            outcomes.add(type(resolve(read(tmp_path, content))))
        except InputError as error:
            assert error.file
            outcomes.add(InputError)
    assert outcomes == {Model, InputError}
