PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11; do \
	$$p -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' 2>/dev/null \
	&& echo $$p && break; done)
VENV ?= .venv
BIN = $(VENV)/bin
RUNS ?= 500
# Packages are installed uncompiled, which shortens the wait, so Python must keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint wheel reproduce

demo: $(VENV)/.core
	$(BIN)/python -m pipelines.run -m case=DESC-I problem=G01,G02

test: $(VENV)/.test
	$(BIN)/python -m pytest -n auto --maxprocesses 8

# The store behind real MLflow servers. Those on PostgreSQL need Debian's postgresql package.
.PHONY: test-server
test-server: $(VENV)/.test
	$(BIN)/python -m pytest -m server tests/analysis/store

lint: $(VENV)/.test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# Install the wheel, built by way of the sdist, and run the main job away from this checkout.
wheel: $(VENV)/.test
	set -e; bin=$$(cd $(BIN) && pwd); scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	"$$bin/python" -m build --outdir "$$scratch" > "$$scratch/log" || { cat "$$scratch/log"; exit 1; }; \
	cd "$$scratch"; "$$bin/python" -m pip install --quiet --no-deps --target site *.whl; \
	export PYTHONPATH="$$scratch/site"; \
	"$$bin/python" -c 'import cgo.script.loading as c; assert c.CONF.match("site/cgo/conf"), c.CONF'; \
	"$$bin/python" -m pipelines.run -m case=DESC-I problem=G01,G02; \
	"$$bin/python" -m analysis table --published

reproduce: $(VENV)/.core
	$(BIN)/python -m pipelines.run -m 'experiment=glob(paper-*)' runs=$(RUNS)
	$(BIN)/python -m analysis report --study paper --published --output outputs/paper.html

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "Python 3.11, 3.12 or 3.13 is needed: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	touch $@ $(VENV)/.core
