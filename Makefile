PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow test-lowest lint wheel-check

demo: .venv/.runs
	$(BIN)/patterndb demo $(ARGS)

test: .venv/.tests
	$(BIN)/pytest -n auto -m "not slow" $(ARGS)

test-slow: .venv/.tests
	$(BIN)/pytest -n auto -m slow $(ARGS)

# The quick tests, with every dependency at the lowest version that pyproject.toml allows.
test-lowest: .venv-lowest/.tests
	.venv-lowest/bin/pytest -n auto -m "not slow" $(ARGS)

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

.venv-lowest/.tests: pyproject.toml | $(BIN)/uv
	$(PYTHON) -m venv --clear .venv-lowest
	$(BIN)/uv pip compile --quiet --python .venv-lowest/bin/python --resolution lowest-direct --no-deps \
		$(foreach extra,fem s3 fits xlsx intake,--extra $(extra)) pyproject.toml -o .venv-lowest/lowest.txt
	$(BIN)/uv pip install --quiet --python .venv-lowest/bin/python --compile-bytecode \
		-c .venv-lowest/lowest.txt -e ".[dev]"
	touch $@
