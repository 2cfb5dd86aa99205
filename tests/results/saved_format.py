"""Write the sample of the present saved format: `python -m tests.results.saved_format`.

Add a sample whenever `storage.FORMAT` rises, and never replace one: `test_saved_format.py` reads them all.
"""

from pathlib import Path

from femsolve.results.io.storage import FORMAT, serialise
from tests.results.models import guide, solve

SAMPLES = Path(__file__).parent / "samples"


def write_sample(folder):
    result = solve(guide(sweep={"frequencies": [10]}), "sample")
    folder.mkdir(exist_ok=True)
    with open(folder / f"format-{FORMAT}.h5", "xb") as file:
        file.write(serialise(result._record))
    return Path(file.name)


if __name__ == "__main__":
    print(write_sample(SAMPLES))
