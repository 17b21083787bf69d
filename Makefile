export PATH := $(CURDIR)/.venv/bin:$(PATH)
BIN := .venv/bin

.PHONY: demo test lint setup lock clean

demo: setup  ## Generate and verify the two example drives into build/
	$(BIN)/pulsewright generate examples/traction.toml -o build/traction
	$(BIN)/pulsewright verify build/traction
	$(BIN)/pulsewright generate examples/chb5.toml -o build/chb5
	$(BIN)/pulsewright verify build/chb5

test: setup
	$(BIN)/pytest -q -n auto --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

setup: .venv/.installed
	@sh scripts/setup-ghdl.sh

.venv/.installed: requirements.lock pyproject.toml
	@sh scripts/setup-python.sh
	@touch $@

lock:  ## After a change of dependencies; needs uv
	uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header \
		--no-annotate --group dev pyproject.toml -o requirements.lock

clean:
	rm -rf build
