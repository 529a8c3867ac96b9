PYTHON ?= python3
BIN := .venv/bin
MICROPYTHON := tests/micropython/node_modules

.PHONY: demo test lint

demo: .venv/installed
	$(BIN)/scintrtk demo -o demo-output

test: .venv/installed-test $(MICROPYTHON)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-test: .venv/installed
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@

# Without npm the MicroPython tests skip.
$(MICROPYTHON): tests/micropython/package.json
	if command -v npm >/dev/null; then cd tests/micropython && npm install --no-package-lock --silent; fi
