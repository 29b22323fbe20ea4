# `make run` and `make test` build their own environment in .venv on first use.
PYTHON ?= python3
VENV ?= .venv
RANKS ?= 2
# Without `mpich` here, the site's own MPI is used: make run EXTRAS=plot
EXTRAS ?= mpich,plot,dev

export PATH := $(abspath $(VENV))/bin:$(PATH)
INSTALLED := $(VENV)/.installed

.PHONY: run test test-packaging lint build clean

run: $(INSTALLED)
	env mpirun -n $(RANKS) python -m dqmc_mpi $(ARGS)

test: $(INSTALLED)
	$(VENV)/bin/python -m pytest -q -n 2 $(ARGS)

# Compiles the last commit three times, and needs the network.
test-packaging: $(INSTALLED)
	$(VENV)/bin/python -m pytest -q -m packaging tests/packaging $(ARGS)

lint: $(INSTALLED)
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/cython-lint kernels/*.pyx kernels/*.pxd
	$(VENV)/bin/mypy

build: $(INSTALLED)

$(INSTALLED): pyproject.toml setup.py $(wildcard kernels/*)
	test -x $(VENV)/bin/python || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@

clean:
	rm -rf .venv build dist *.egg-info dqmc_mpi/_kernels/*.so
