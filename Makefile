PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo serve test check faults bench openapi lock

demo: .venv/.runtime  ## Watch the service beat its baseline on real data
	$(BIN)/hedgerow demo

serve: .venv/.runtime  ## Serve on 127.0.0.1:8000; pass flags as ARGS="--port 9000"
	$(BIN)/hedgerow serve $(ARGS)

test: .venv/.dev .venv/.generators  ## Run the tests
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

check: .venv/.dev  ## Lint and type-check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

faults: .venv/.dev  ## The long form of the fault tests
	$(BIN)/python -m tests.faults.soak $(ARGS)

bench: .venv/.bench  ## ARGS="speed" or ARGS="gains --data FOLDER" picks a part
	$(BIN)/python -m benchmarks $(ARGS)

openapi: .venv/.runtime  ## Write openapi/openapi.json again
	$(BIN)/python -m hedgerow.api > openapi/openapi.json

LOCK := uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate
lock:  ## Resolve the locked versions again; needs uv
	$(LOCK) -o requirements/runtime.txt pyproject.toml clients/python/pyproject.toml
	$(LOCK) -o requirements/dev.txt pyproject.toml -c requirements/runtime.txt --group dev
	$(LOCK) -o requirements/bench.txt pyproject.toml -c requirements/dev.txt --group dev --group bench
	$(LOCK) -o requirements/generators.txt --group generators
	npm install --prefix tests/clients --package-lock-only --omit-lockfile-registry-resolved

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Hedgerow needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/.runtime .venv/.dev .venv/.bench: .venv/.%: requirements/%.txt pyproject.toml | $(BIN)/pip
	@echo "Installing the locked $* packages into .venv ..."
	@$(BIN)/pip install -q --disable-pip-version-check -r $<
	@$(BIN)/pip install -q --disable-pip-version-check --no-deps -e . -e clients/python
	@touch $@

# The generators of the clients that tests/clients tries. Without npm, the Python one alone.
GENERATORS := .venv/generators
.venv/.generators: requirements/generators.txt tests/clients/package-lock.json | $(BIN)/pip
	@$(BIN)/python -m venv --without-pip $(GENERATORS)
	@$(BIN)/pip --python $(GENERATORS)/bin/python install -q --disable-pip-version-check -r $<
	@cp tests/clients/package*.json $(GENERATORS)
	@! command -v npm > /dev/null || npm ci --prefix $(GENERATORS) --silent --ignore-scripts --no-audit
	@touch $@
