# Each target does all the set-up that it needs. To choose the Python: make PYTHON=/path/to/python3
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n 2
GMSH_LIBRARIES := libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libfontconfig1 libgomp1

# The PETSc wheel needs Python 3.12, so 3.11 comes last.
PYENV := $(or $(PYENV_ROOT),$(HOME)/.pyenv)/versions
CANDIDATES := $(foreach v,3.12 3.13 3.14,python$(v) $(wildcard $(PYENV)/$(v)*/bin/python)) \
	python3 python3.11 $(wildcard $(PYENV)/3.11*/bin/python) python
USABLE := import sys, venv, ensurepip; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for p in $(CANDIDATES); do "$$p" -c '$(USABLE)' 2>/dev/null && echo "$$p" && break; done)

.PHONY: install libraries run test validate lint bench

install: $(READY)

$(BIN)/python:
	@python="$(PYTHON)"; \
	[ -n "$$python" ] || { echo "femsolve needs Python 3.11 or newer, with its venv module." >&2; exit 1; }; \
	echo "$$python -m venv $(VENV)"; "$$python" -m venv $(VENV)

$(READY): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev,view]'
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[petsc]' \
		|| echo "PETSc could not be installed, so femsolve will use its embedded solvers." >&2
	@touch $@

libraries: $(READY)
	@$(BIN)/python -c 'import gmsh' 2>/dev/null && exit 0; \
	sudo=$$([ "$$(id -u)" = 0 ] || echo "sudo -n"); \
	if command -v apt-get >/dev/null; then \
		$$sudo apt-get update -qq; \
		$$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $(GMSH_LIBRARIES); \
	fi; \
	$(BIN)/python -c 'import gmsh' 2>/dev/null && exit 0; \
	echo "Gmsh needs system libraries. On Debian or Ubuntu, run this and try again:" >&2; \
	echo "    sudo apt-get update && sudo apt-get install -y $(GMSH_LIBRARIES)" >&2; \
	exit 1

run: libraries
	$(BIN)/femsolve examples/post.yaml $$($(BIN)/python -c \
		'from femsolve.linalg.backends import load_petsc; print("--solver petsc" if load_petsc() else "")')

test: libraries
	$(PYTEST)

validate: libraries
	$(PYTEST) -m validate

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: libraries
	$(BIN)/python -m benchmarks
