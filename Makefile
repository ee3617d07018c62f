# Every target sets up what it needs from Python 3.11 or later: uv in .tools, packages in .venv.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin
SITE ?= _build/html
# A file's tests, or a notebook's cells, stay together in one process.
SHARED := --numprocesses auto --maxprocesses 4 --dist loadfile
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(SHARED)

.PHONY: book preview test slow lowest newest lint notebooks seeds pyodide lab setup

book: setup  ## Execute every notebook and build _build/html
	$(BIN)/vecross book $(ARGS)

preview: setup  ## Build _build/html from the stored outputs
	$(BIN)/vecross book --no-execute

test: lint  ## Lint, types, tests, and the notebooks' stored text and tables against a fresh run
	$(PYTEST) tests --nbval --nbval-current-env notebooks

slow: setup  ## The long reruns: R, one whole scenario, and the other chapters with contrary values
	$(PYTEST) tests -m "slow and not pyodide" --dist load

lowest: $(UV)  ## The tests, with the oldest versions that pyproject.toml allows
	$(UV) venv --quiet --clear --python .tools/bin/python .tools/lowest
	$(UV) pip install --quiet --python .tools/lowest --resolution lowest-direct --group dev -e ".[browser,dask,pdf]"
	OPENBLAS_NUM_THREADS=1 .tools/lowest/bin/pytest $(SHARED) -m "not seeds and not pyodide"

newest: $(UV)  ## The library's tests, with what a plain `pip install` gets today
	$(UV) venv --quiet --clear --python .tools/bin/python .tools/newest
	$(UV) pip install --quiet --no-config --python .tools/newest --group test -e ".[dask]"
	@# Some tests compare with lifelines, which would otherwise bring an older pandas with it.
	$(UV) pip install --quiet --no-config --python .tools/newest autograd-gamma formulaic
	$(UV) pip install --quiet --no-config --python .tools/newest --no-deps lifelines
	OPENBLAS_NUM_THREADS=1 .tools/newest/bin/pytest $(SHARED) --ignore tests/book

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

notebooks: setup  ## Execute the notebooks in place: all, or ONLY="two_periods log_linear"
	$(BIN)/python -m vecross.publish.execute $(ONLY)

seeds: setup  ## Run the simulated chapters under five other seeds: all, or ONLY="ladder weights"
	VECROSS_CHAPTERS="$(ONLY)" $(PYTEST) tests/book/test_seeds.py -m seeds --dist load

pyodide: setup  ## Run every chapter, and the form, in a SITE built with --browser --pyodide DIR
	VECROSS_SITE="$(SITE)" $(PYTEST) tests/book -m pyodide --dist load

lab: setup  ## Open the notebooks in JupyterLab
	$(BIN)/jupyter lab $(ARGS)

setup: $(UV)
	$(UV) sync --locked --all-extras --compile-bytecode --python .tools/bin/python
	@# Matplotlib announces its first search for fonts, which would land in a notebook's output.
	@$(BIN)/python -c "import matplotlib.font_manager"

$(UV):
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'vecross needs Python 3.11 or later. Name one: make PYTHON=python3.11')"
	$(PYTHON) -m venv .tools
	.tools/bin/python -m pip install --quiet "uv>=0.8"
