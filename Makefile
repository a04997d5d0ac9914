PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
PYTEST = $(BIN)/pytest --numprocesses auto --dist worksteal $(PYTEST_FLAGS)
# The tests start hundreds of Python processes, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo gallery test test-slow lint clean

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev,cluster,geo,gowin,soc]'
	touch $@

demo: $(READY)
	$(BIN)/fqnm generate burgers --out build/demo
	$(BIN)/fqnm verify burgers --verilog build/demo/burgers.v --out build/demo

# Draws the pictures of docs/gallery.md again.
gallery: $(READY)
	$(BIN)/python -m benchmarks.gallery

# Between them, these two run every test once.
test: $(READY)
	$(PYTEST) -m "not slow"

test-slow: $(READY)
	$(PYTEST) -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf build
