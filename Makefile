PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: setup demo test lint clean

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev,fast,cluster]'
	touch $@

demo: $(READY)
	$(BIN)/fqnm generate burgers --out build/demo
	$(BIN)/fqnm verify burgers --verilog build/demo/burgers.v --out build/demo

test: $(READY)
	$(BIN)/pytest --numprocesses auto --dist worksteal $(PYTEST_FLAGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf build
