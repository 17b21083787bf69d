export PATH := $(CURDIR)/.venv/bin:$(PATH)
BIN := .venv/bin

.PHONY: demo test lint checks setup tools lock clean

demo: setup  ## Generate and verify the two example drives into build/
	$(BIN)/pulsewright generate examples/traction.toml -o build/traction
	$(BIN)/pulsewright verify build/traction
	$(BIN)/pulsewright generate examples/chb5.toml -o build/chb5
	$(BIN)/pulsewright verify build/chb5

test: setup
	$(BIN)/pytest -q -n auto --dist loadfile -m "not slow"

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

setup: .venv/.installed
	@sh scripts/setup-ghdl.sh

.venv/.installed: requirements.lock pyproject.toml
	@sh scripts/setup-python.sh
	@touch $@

# The slow checks (emulators, synthesis, proofs, a browser) and the tools that only they need.
checks:: setup
	$(BIN)/pytest -q -n auto --dist loadfile -m slow

tools: setup .venv/.tools-installed

.venv/.tools-installed: requirements-checks.lock .venv/.installed
	$(BIN)/python -m pip install --quiet --require-hashes -r $<
	@touch $@

include $(wildcard make/*.mk)

LOCK := uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header \
	--no-annotate

lock:  ## After a change of dependencies; needs uv
	$(LOCK) pyproject.toml --group dev --group checks --all-extras -o requirements-checks.lock
	$(LOCK) pyproject.toml --group dev --constraints requirements-checks.lock -o requirements.lock
	$(LOCK) --group docs --constraints requirements-checks.lock -o requirements-docs.lock

clean:
	rm -rf build
