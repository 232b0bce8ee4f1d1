PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint wheel-check

demo: .venv/.runs
	$(BIN)/patterndb demo $(ARGS)

test: .venv/.tests
	$(BIN)/pytest -n auto -m "not slow" $(ARGS)

test-slow: .venv/.tests
	$(BIN)/pytest -n auto -m slow $(ARGS)

lint: .venv/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: .venv/.tests
	.ci/check-install $(PYTHON)

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

# uv is quicker; pip serves where only it knows the way to the packages. Without bytecode, imports take up
# to five times as long.
define install
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -e "$(1)" \
		|| $(BIN)/python -m pip install --quiet -e "$(1)"
	$(BIN)/python -m compileall -q patterndb
endef

.venv/.runs: pyproject.toml | $(BIN)/uv
	$(call install,.)
	touch $@

.venv/.tests: pyproject.toml | $(BIN)/uv
	$(call install,.[dev])
	touch $@ .venv/.runs
