PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint mutants docs

demo: .venv/.product
	$(BIN)/benchctl demo

test: .venv/.test
	$(BIN)/python -m pytest -n auto

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Writes the manual's generated tables and drawings. docs/make_pictures.py makes the screenshots.
docs: .venv/.test
	$(BIN)/python docs/make_reference.py
	$(BIN)/python docs/make_schematics.py
	$(BIN)/python docs/make_diagrams.py

# Slow, so not part of CI. ONLY='decoders.checks.*' narrows it to some modules.
mutants: .venv/.mutants
	$(BIN)/mutmut run $(if $(ONLY),'$(ONLY)')
	$(BIN)/mutmut results | sed '/not checked/d'

.venv/.product: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[camera]'
	touch $@

.venv/.test: .venv/.product
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	touch $@

.venv/.lint: .venv/.test
	$(BIN)/python -m pip install --quiet --editable '.[lint]'
	touch $@

.venv/.mutants: .venv/.test
	$(BIN)/python -m pip install --quiet --editable '.[mutants]'
	touch $@
