"""Record a release: `python -m tests.release.record COMMIT`, with that release's femsolve first on the path.

It writes the folder COMMIT here, with the public surface, saved results, and what `program` reads from them.
Never replace a record.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import femsolve
from tests.release import program
from tests.release.surface import surface


def record(folder):
    folder.mkdir()
    sections = [
        f'"{name}": {{\n'
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(own.items()))
        + "}"
        for name, own in surface().items()
    ]
    (folder / "surface.json").write_text("{" + ",\n".join(sections) + "}\n")
    for name, project in program.projects().items():
        with tempfile.TemporaryDirectory() as output:
            result = femsolve.solve(project, output=output)
            (folder / f"{name}.h5").write_bytes(Path(output, "result.h5").read_bytes())
            (folder / f"{name}.json").write_bytes(Path(output, "summary.json").read_bytes())
        np.savez(folder / f"{name}.npz", **program.readings(result))


if __name__ == "__main__":
    record(Path(__file__).parent / sys.argv[1])
