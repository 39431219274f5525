PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
C_SOURCES := $(wildcard scapy_snow3g/core/*.[ch])

.PHONY: demo test lint bench fuzz samples clean

demo: $(VENV)/installed
	$(BIN)/snow3g decrypt pcaps/umts.pcap -k pcaps/umts.toml -o clear.pcapng

test: $(VENV)/installed-dev
	$(BIN)/pytest -q -n auto

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

# Bytecode is written first, as it is when pip installs the package.
bench: $(VENV)/installed
	$(BIN)/python -m compileall -q scapy_snow3g
	$(BIN)/python benchmarks/algorithms.py
	$(BIN)/python benchmarks/captures.py
	$(BIN)/python benchmarks/key_files.py

fuzz: $(VENV)/installed-dev
	$(BIN)/pip install -q atheris
	fuzz/run $(BIN)/python

samples: $(VENV)/installed
	for script in pcaps/make_*.py; do $(BIN)/python $$script || exit 1; done

clean:
	rm -rf $(VENV) build dist *.egg-info scapy_snow3g/crypto/_core*.so clear.pcapng

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: $(BIN)/pip pyproject.toml setup.py $(C_SOURCES)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/installed-dev: $(BIN)/pip pyproject.toml setup.py $(C_SOURCES)
	$(BIN)/pip install -q -e '.[test,lint]'
	touch $(VENV)/installed $@
