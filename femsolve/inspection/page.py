"""An inventory as one HTML page that needs no network."""

from __future__ import annotations

import base64
import hashlib
import json
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from femsolve.inspection.inventory import POINT, Inventory
from femsolve.inspection.listing import summary
from femsolve.results.wording import one_line

_FOLDER = Path(__file__).parent


def _packed(parts: list[np.ndarray], kind: str) -> str:
    return base64.b64encode(b"".join(part.astype(kind).tobytes() for part in parts)).decode()


def _scene(inventory: Inventory) -> dict[str, Any]:
    """Points are moved and scaled into the unit sphere, where single precision is enough."""
    members = [(n, m) for n, group in enumerate(inventory.groups) for m in group.members if len(m.triangles)]
    shown = [m.points for n, m in members if inventory.groups[n].shown] or [m.points for _, m in members]
    points = np.concatenate(shown or [np.eye(3)])
    centre, radius = (points.min(0) + points.max(0)) / 2, np.linalg.norm(np.ptp(points, axis=0)) / 2 or 1.0
    firsts = np.cumsum([0, *(len(member.points) for _, member in members)])
    return {
        "centre": centre.tolist(),
        "radius": float(radius),
        "flat": inventory.layers is not None,
        "pointMark": POINT,
        "points": _packed([(member.points - centre) / radius for _, member in members], "<f4"),
        "triangles": _packed(
            [m.triangles + first for (_, m), first in zip(members, firsts, strict=False)], "<u4"
        ),
        "groups": [{"name": g.name, "snippets": g.snippets, "shown": g.shown} for g in inventory.groups],
        "members": [
            {
                "group": n,
                "title": m.title,
                "count": len(m.triangles),
                "snippets": m.snippets,
                "raised": m.raised,
            }
            for n, m in members
        ],
    }


def page(inventory: Inventory) -> str:
    script = "\n".join((_FOLDER / name).read_text("utf-8") for name in ("picture.js", "page.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; img-src data:"
    data = json.dumps(_scene(inventory), allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    name = escape(one_line(inventory.path.resolve().name))
    warnings = "".join(f"<li>{escape(one_line(text))}</li>" for text in inventory.warnings)
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{name} - femsolve</title>
<style>{(_FOLDER / "page.css").read_text("utf-8")}</style></head>
<body><header><h1>{name}</h1><span>{escape(summary(inventory))}</span></header>
<main><canvas id="view" aria-label="The model"></canvas><div id="views"></div>
<p>Drag to turn, shift-drag to move, scroll to zoom. {escape(inventory.note)}</p></main>
<aside><section id="picked" aria-live="polite"><h2>Click on the model</h2>
<p>The text that selects that part in a project appears here.</p></section>
<section><h2>Shown</h2><ul id="groups"></ul></section>
{f'<section id="warnings"><h2>Warnings</h2><ul>{warnings}</ul></section>' if warnings else ""}</aside>
<script type="application/json" id="scene">{data}</script>
<script>{script}</script>
</body></html>
"""
