PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint wheel benchmarks

demo: .venv/has-base
	$(BIN)/fstasr compile --grammar grammars/lights.gram -o build/lights.graph
	@echo "Decoding a clip of synthetic speech (id, channel, start, seconds, word):"
	$(BIN)/fstasr decode build/lights.graph examples/lights.flac --format ctm

test: .venv/has-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds dist/*.whl, and tries it with a shipped grammar and rules, far from this folder.
wheel: $(BIN)/pip
	rm -rf dist
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .
	away=$$(mktemp -d) && trap 'rm -rf "$$away"' EXIT && \
	cp dist/*.whl examples/lights.flac "$$away" && $(BIN)/python -m venv "$$away/env" && cd "$$away" && \
	env/bin/pip install --quiet *.whl && \
	FSTASR_CACHE=cache env/bin/fstasr transcribe lights.flac --grammar lights --rules casual | grep kitchen

benchmarks: .venv/has-peers
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@
