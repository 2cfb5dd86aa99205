"""Most simple parts are layered. These fixtures test the tetrahedral mesher and elements on them too."""

import pytest

from femsolve.adapt import start
from femsolve.meshing import build_mesh


@pytest.fixture
def tetrahedra(monkeypatch):
    """Mesh every model as one that is not layered."""
    monkeypatch.setattr(start, "build_layers_or_mesh", lambda *given: build_mesh(*given[:-1], piece=True))


@pytest.fixture(params=["layers", "tetrahedra"])
def either_mesh(request):
    """Run a test once as it stands and once on tetrahedra."""
    if request.param == "tetrahedra":
        request.getfixturevalue("tetrahedra")
    return request.param
