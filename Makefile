PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint clean

demo: .venv/has-plot
	mkdir -p demo
	$(BIN)/wf-invert sample_data/synthetic_imax.fits -o demo/maps.fits --model spatial --overwrite
	$(BIN)/wf-plot demo/maps.fits -o demo/maps.png --overwrite
	@echo "Open demo/maps.png. For the commands themselves: source $(BIN)/activate"

test: .venv/has-test
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/has-lint .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

clean:
	rm -rf .venv demo build *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

# An editable install, with one extra of pyproject.toml.
.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
