PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))' 2>/dev/null \
	&& echo $$p && break; done)
VENV ?= .venv
BIN = $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
RUNS ?= 500
# Packages are installed uncompiled, which shortens the wait, so Python must keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE
# Windows would read and write the tests' files in its legacy code page.
ifeq ($(OS),Windows_NT)
export PYTHONUTF8 = 1
endif

.PHONY: demo test lint wheel reproduce

demo: $(VENV)/.core
	$(BIN)/cgo run -m case=DESC-I problem=G01,G02

test: $(VENV)/.test
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist worksteal

# Kills, full disks, launchers and the longest whole commands.
.PHONY: test-slow
test-slow: $(VENV)/.test
	$(BIN)/python -m pytest -n auto --maxprocesses 8 -m slow

# The store and the launchers behind real MLflow servers. Those on PostgreSQL need Debian's postgresql package.
# Each worker starts servers of its own, so more than two would gain little.
.PHONY: test-server
test-server: $(VENV)/.test
	$(BIN)/python -m pytest -n auto --maxprocesses 2 --dist worksteal -m server

# Small samples of every family that `auto` is judged on, beside the recorded figures.
.PHONY: scorecard
scorecard: $(VENV)/.test
	$(BIN)/python -m pipelines.benchmark.scorecard

lint: $(VENV)/.test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# Install the wheel, built by way of the sdist, and run the main job away from this checkout,
# beside an analysis.py of the user's own.
wheel: $(VENV)/.test
	set -e; bin=$$(cd $(BIN) && pwd); scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	"$$bin/python" -m build --outdir "$$scratch" > "$$scratch/log" || { cat "$$scratch/log"; exit 1; }; \
	cd "$$scratch"; "$$bin/python" -m pip install --quiet --no-deps --target site *.whl; \
	export PYTHONPATH="$$scratch/site"; \
	"$$bin/python" -c 'import cgo.script.loading as c; assert c.CONF.match("site/cgo/conf"), c.CONF'; \
	echo 'raise SystemExit(1)' > analysis.py; \
	site/bin/cgo run -m case=DESC-I problem=G01,G02; \
	site/bin/cgo table --published

reproduce: $(VENV)/.core
	$(BIN)/cgo run -m 'experiment=glob(paper-*)' runs=$(RUNS)
	$(BIN)/cgo report --study paper --published --output outputs/paper.html

$(VENV)/pyvenv.cfg:
	@test -n "$(PYTHON)" || { echo "Python 3.11 to 3.14 is needed: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/.test: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	touch $@ $(VENV)/.core
