"""The report, as data and in a browser."""

import base64
import json
import re
from pathlib import Path

import numpy as np
import pytest

import femsolve
from femsolve.results.report import report
from tests.results.browser import open_page
from tests.results.models import A, B, box, gap, guide, solve, straight, te10

EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("*.yaml"))
MARKUP = '</script><img src=x onerror="console.error(1)"><a href="x">b</a>'


def figures(page):
    found = json.loads(re.search(r'id="figures">(.*?)</script>', page)[1])
    return {figure["title"]: figure for figure in found}


def unpack(packed):
    shape = [int(size) for size in packed["shape"].split(",")]
    return np.frombuffer(base64.b64decode(packed["bdata"]), packed["dtype"]).reshape(shape)


def assert_opens_cleanly(path, *flags):
    dom, console = open_page(path, *flags)
    assert console == []
    plots = path.read_text("utf-8").count('</figcaption><div class="plot"')
    assert plots and f'data-drawn="{plots}"' in dom
    return re.sub(r"(?s)<script.*?</script>", "", dom)


def test_the_pictures_and_curves_are_those_of_te10():
    shown = figures(report(straight()._record))
    cut = next(figure for title, figure in shown.items() if title.startswith("|E| at y"))["data"][0]
    for picture in (cut, shown["Port in, mode 1"]["data"][0]):
        x, z = unpack(picture["x"]), unpack(picture["z"])
        exact = abs(te10(10e9, np.c_[x, 0 * x, 0 * x])[0][:, 1])
        assert gap(z * (1 if picture is cut else exact.max() / z.max()), exact) < 0.03
    group_speed = 0.299792458e3 * np.sqrt(1 - (299.792458 / 2 / A / 10) ** 2)
    assert unpack(shown["Group delay"]["data"][0]["y"])[10] == pytest.approx(12 / group_speed, rel=1e-3)


@pytest.mark.parametrize(
    "flags", [(), pytest.param(("--disable-3d-apis",), marks=pytest.mark.validate)], ids=["webgl", "no webgl"]
)
def test_it_opens_cleanly_and_markup_in_names_stays_text(flags, tmp_path):
    data = guide(
        adapt={"tolerance": 1e-6, "max_passes": 1, "order": 2}, sweep={"start": 9, "stop": 14, "points": 5}
    )
    data["geometry"].append(box(f"{MARKUP}2", "FR4", [0, 0, 4], [A, B, 6]))
    data["ports"][0]["name"] = MARKUP
    solve(data, MARKUP, output=tmp_path)
    dom = assert_opens_cleanly(tmp_path / "report.html", *flags)
    text = re.sub(r'="[^"]*"', "", dom)
    assert "&lt;img src=x" in text
    assert not re.search(r"<img|<a [^>]*>b<", text)
    assert "Not converged" in text


def test_the_browser_check_notices_errors_and_requests(tmp_path):
    head = report(straight()._record).partition("<body>")[0]
    (tmp_path / "page.html").write_text(f'{head}<img src="picture.png"><script>missing()</script>', "utf-8")
    console = " ".join(open_page(tmp_path / "page.html")[1])
    assert "picture.png" in console
    assert "missing is not defined" in console


@pytest.mark.validate
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_example_has_a_clean_report(path, tmp_path):
    assert femsolve.solve(femsolve.load(path), output=tmp_path).converged
    assert_opens_cleanly(tmp_path / "report.html")
