# Each target creates .venv from the lock file if it has to.
#   PYTHON=python3.12  the interpreter for a new .venv
#   STRICT=1           missing third-party data, or any skipped test, is a failure
#   LOCK=              install the newest dependencies, not the locked ones (into a new .venv)
#   SITE=_build/html   the browser tests visit this site, and do not render one of their own

PYTHON ?= python3
LOCK ?= requirements.lock
BIN := .venv/bin
READY := .venv/.ready
PIP := $(BIN)/python -m pip --disable-pip-version-check
BUILD := $(BIN)/rlsbook build $(if $(STRICT),--strict)
# The tests never download, and need more files than a build does.
DATA := $(if $(STRICT),data)
PYTEST := $(BIN)/pytest $(if $(STRICT),--no-skips)

.PHONY: book pdf students data test test-slow test-kernels test-installed test-students lint outputs lab bench lock help

book: $(READY) ## Run every notebook and build the site in _build/html
	$(BUILD)

pdf: $(READY) ## Build the site, and _build/rlsbook.pdf too
	$(BUILD) --pdf

students: $(READY) ## Build the students' edition, with its PDF, in _build/students
	$(BUILD) --no-solutions --pdf --out _build/students

data: $(READY) ## Fetch the third-party data that is missing
	$(BIN)/rlsbook data

test: $(READY) $(DATA) ## Run the unit tests, nbval on every notebook, and the browser tests
	$(PYTEST) --nbval -n logical --maxprocesses=4 $(if $(SITE),--site=$(SITE))

test-slow: $(READY) $(DATA) ## See the claims change when an estimator is broken, and test the coverage of intervals
	$(PYTEST) -m slow -n logical --maxprocesses=4 --dist=worksteal tests

test-kernels: $(READY) ## Run the kernels uncompiled, with bounds checks, and on the oldest NumPy and Numba
	.ci/kernels $(BIN)/python

test-installed: $(READY) ## Install the wheel into a new environment, and a git address into one like Colab's
	$(PYTEST) -m installed -n 2 --dist=loadgroup tests/test_installed.py $(if $(LOCK),--lock=$(LOCK))

test-students: students ## Build the students' edition, and search it for solutions
	$(PYTEST) -m students tests/publishing/test_students_edition.py

lint: $(READY) ## Check style and types
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

outputs: $(READY) ## Rerun the notebooks (all, or PAGES="lms rls") and store their outputs
	$(BIN)/python -m rlsbook.publishing.store $(PAGES)

lab: $(READY) ## Open the notebooks in JupyterLab
	PATH="$(CURDIR)/$(BIN):$$PATH" $(if $(RLSBOOK_DATA),RLSBOOK_DATA="$$(cd "$$RLSBOOK_DATA" && pwd)") \
		$(BIN)/jupyter lab --FileContentsManager.preferred_dir=book $(LAB_FLAGS)

bench: $(READY) ## Install the peers and run the benchmarks
	$(PIP) install --quiet $(if $(LOCK),-r benchmarks/requirements.lock,-e ".[bench]")
	$(BIN)/python benchmarks/run.py $(ARGS)

# rfc3987-syntax is an optional part of jsonschema that adds two seconds to each import of nbformat.
COMPILE := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --fork-strategy fewest \
	--no-header --no-annotate --no-emit-package rfc3987-syntax pyproject.toml

lock: $(READY) ## Rewrite the lock files after a change to pyproject.toml
	$(PIP) install --quiet uv
	$(COMPILE) --extra dev --extra lab -o requirements.lock
	$(COMPILE) --extra bench -c requirements.lock -o benchmarks/requirements.lock
	.ci/wheels $(BIN)/uv

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "%-15s %s\n", $$1, $$2 }' Makefile

$(READY): pyproject.toml $(LOCK)
	@test -x $(BIN)/python || $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 or later is needed. Name one, as in: make PYTHON=python3.12" >&2; exit 1; }
	@test -x $(BIN)/python -o -z "$(LOCK)" || $(PYTHON) -c 'import sys; sys.exit(sys.version_info >= (3, 15))' || \
		{ echo "The locked versions end at Python 3.14. Name an earlier one, as in: make PYTHON=python3.13" >&2; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@echo "Installing the dependencies into .venv. This takes a few minutes, once."
	$(PIP) install --quiet $(if $(LOCK),--no-deps -r $(LOCK) -e .,--upgrade -e ".[dev,lab]")
	@touch $@
