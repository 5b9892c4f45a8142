PYTHON ?= python3
BIN = .venv/bin
INSTALL = $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
PYTEST = $(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-deployment lint docs

demo: .venv/has-product
	$(BIN)/raydomd demo --out runs/demo-$$(date +%Y%m%d-%H%M%S)

# Compiled first, or with PYTHONDONTWRITEBYTECODE set every actor would compile the source again.
test: .venv/has-test
	$(BIN)/python -m compileall -q raydomd
	$(PYTEST) -m "not deployment"

test-deployment: .venv/has-test
	$(BIN)/python -m compileall -q raydomd
	$(PYTEST) -m deployment

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict raydomd
	$(BIN)/lint-imports

# It rewrites the generated pages, and fails at any broken link.
docs: .venv/has-docs
	PYTHONPATH=docs $(BIN)/python -m generator
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site
	cp build/site/README.html build/site/index.html

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "raydomd needs Python 3.11 to 3.14, for which Ray has wheels. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/has-product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@
