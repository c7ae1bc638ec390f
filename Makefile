# Each target sets up the virtual environment that it needs. PYTHON is 3.11 or newer.
PYTHON ?= python3
USER_ENV := .venv
DEV_ENV := .venv-dev
LOWEST_ENV ?= .venv-lowest
PRETRAINED_ENV := .venv-pretrained

# Each worker imports and collects everything, which takes ten seconds of CPU.
WORKERS := --numprocesses auto --maxprocesses 4

.PHONY: demo test test-lowest test-pretrained lint docs scorecard

demo: $(USER_ENV)/installed
	$(USER_ENV)/bin/sklfts demo

test: $(DEV_ENV)/installed
	$(DEV_ENV)/bin/python -m pytest $(WORKERS)

test-lowest: $(LOWEST_ENV)/installed
	$(LOWEST_ENV)/bin/python -m pytest $(WORKERS)

test-pretrained: $(PRETRAINED_ENV)/installed
	$(PRETRAINED_ENV)/bin/python -m pytest -m chronos tests/forecasting/pretrained

lint: $(DEV_ENV)/installed
	$(DEV_ENV)/bin/ruff check .
	$(DEV_ENV)/bin/ruff format --check .
	$(DEV_ENV)/bin/mypy

docs: $(DEV_ENV)/installed
	$(DEV_ENV)/bin/sphinx-build --fail-on-warning --quiet docs docs/_build

# For example: make scorecard OPTIONS="--release main --jobs 2"
scorecard: $(DEV_ENV)/installed
	$(DEV_ENV)/bin/python -m benchmarks.scorecard $(OPTIONS)

$(USER_ENV)/installed: EXTRA := plot
$(DEV_ENV)/installed: EXTRA := dev
$(USER_ENV)/installed $(DEV_ENV)/installed: setup.cfg pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".[$(EXTRA)]"
	touch $@

# This release of torch comes first, so that no newer and larger build is fetched.
$(PRETRAINED_ENV)/installed: setup.cfg pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet torch==2.13.0
	$(@D)/bin/python -m pip install --quiet --editable ".[dev,pretrained]"
	touch $@

$(LOWEST_ENV)/installed: setup.cfg pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python .ci/lowest.py > $(@D)/constraints.txt
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/constraints.txt --editable ".[dev]"
	touch $@
