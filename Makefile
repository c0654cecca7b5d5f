PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
# Packages are installed uncompiled, so without bytecode every process that a test starts would compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint wheel-check

demo: .venv/core
	@echo "The first run compiles the model and the planners, which takes about a minute."
	$(BIN)/star-gym compare office-9 -a tree -a heuristic -a dp -a random -a tour -a beam -a learned

# Three workers on two cores, because the ROS tests mostly wait.
test: lint
	tests/isolated $(BIN)/pytest -n 3 --dist worksteal

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

# The wheel, built without the links and with the core dependencies only, from a folder outside the checkout.
wheel-check:
	set -e; work=$$(mktemp -d); trap 'rm -rf $$work' EXIT; mkdir $$work/source; \
	cp -r pyproject.toml README.md LICENSE star_gym agents configs envs scripts $$work/source; \
	find $$work/source -type l -delete; \
	$(PYTHON) -m venv $$work/venv; \
	$$work/venv/bin/pip wheel --quiet --no-deps --wheel-dir $$work $$work/source; \
	$$work/venv/bin/pip install --quiet --no-compile $$work/*.whl; \
	cd $$work; venv/bin/python -P $(CURDIR)/tests/installed.py

.venv/core: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

# ROS 2 for the tests, which skip without it.
.venv/ros2/done: $(shell find tests/envs/stage/ros2 -type f)
	PYTHON=$(PYTHON) tests/envs/stage/ros2/install .venv/ros2
	touch $@

.venv/dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile torch==2.13.0 --editable '.[dev]'
	touch .venv/core $@
