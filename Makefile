PYTHON ?= python3
BIN := .venv/bin
MICROPYTHON := tests/micropython/node_modules

.PHONY: demo test lint

demo: .venv/installed
	$(BIN)/scintrtk demo -o demo-output

# Many tests wait for a simulated receiver, so four workers pay even on two cores. Hundreds start a command, which
# would otherwise compile the sources anew where the environment forbids cached bytecode.
test: .venv/installed-test $(MICROPYTHON)
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 4 --dist loadfile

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
