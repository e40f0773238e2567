PYTHON ?= python3
BIN := .venv/bin
PIP := -m pip install --quiet --disable-pip-version-check
# The tests start hundreds of gateways, and each would compile all of its modules anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo serve quick test lint docs bench faults weeks fuzz

demo: .venv/installed
	@$(BIN)/ecp-gateway demo

serve: .venv/installed var/gateway.toml
	@exec $(BIN)/ecp-gateway serve --config var/gateway.toml

quick: .venv/installed-dev
	$(BIN)/pytest --quick -n 2 --dist loadfile $(ARGS)

test: test-tools
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed
	$(BIN)/ecp-gateway rules --markdown > docs/rules.md
	$(BIN)/python -c 'from gateway.reports.actions import as_markdown; print(as_markdown(), end="")' > docs/actions.md

bench: test-tools
	$(BIN)/python -m benchmarks $(ARGS)

fuzz: .venv/installed-dev
	$(BIN)/python $(PIP) -e '.[fuzz]'
	$(BIN)/python -m tests.fuzz $(ARGS)

faults: test-tools
	$(BIN)/python -m tests.faults $(ARGS)

weeks: .venv/installed-dev
	$(BIN)/python -m tests.stateful $(ARGS)

var/gateway.toml:
	@mkdir -p var && cat fixtures/demo/gateway.toml fixtures/demo/autopilot.toml > $@

.venv/installed: pyproject.toml
	@echo "Setting up .venv ..." >&2
	@$(PYTHON) -m venv .venv && $(BIN)/python $(PIP) -e . && touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/python $(PIP) -e '.[dev]' && touch $@

.PHONY: test-tools
test-tools: .venv/installed-dev
	@PYTHON=$(PYTHON) sh tests/install-tools.sh
