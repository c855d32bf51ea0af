# Each target sets up what it needs: a .venv with the pinned versions.

# BrainIAK has wheels for Python 3.11 and 3.12, so prefer one of those.
PYTHON ?= $(shell for p in python3 python3.12 python3.11; do \
	$$p -c 'import sys; sys.exit(sys.version_info[:2] not in ((3, 11), (3, 12)))' 2>/dev/null \
	&& echo $$p && exit; done; echo python3)
BIN := .venv/bin
READY := .venv/ready

.PHONY: figures test lint lab benchmarks pins

figures: $(READY)  ## regenerate every table, figure and stored notebook
	$(BIN)/voxelbook run --store --out figures

test: $(READY)  ## unit tests; then nbval, the exercises and the stored tables
	$(BIN)/pytest -q -m "not notebooks" -n auto --maxprocesses 4
	$(BIN)/pytest -q -m notebooks

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(READY)
	$(BIN)/jupyter lab notebooks

benchmarks: $(READY)
	$(BIN)/python -m benchmarks

pins:  ## after a change of pyproject.toml; needs uv
	uv pip compile pyproject.toml --extra lab --extra cluster --extra dev --universal \
		--python-version 3.11 --no-annotate --custom-compile-command "make pins" -qo requirements.txt

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("voxelbook needs Python 3.11 or later: make PYTHON=..." \
		if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-deps --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	$(BIN)/python -c 'import matplotlib.pyplot'  # builds the font cache now, not in a notebook
	touch $@
