PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
# Packages are installed uncompiled, so without bytecode every process that a test starts would compile them again.
unexport PYTHONDONTWRITEBYTECODE

QUICK := tests/agents $(addprefix tests/envs/test_,single.py vector.py fleet.py buildings.py version_1.py) \
	$(addprefix tests/star_gym/test_,model.py lanes.py real_sites.py reference.py)

.PHONY: demo test slow-test quick lint docs wheel-check oldest-check libraries-check

demo: .venv/core
	@echo "The first run compiles the model and the planners, which takes under a minute."
	$(BIN)/star-gym compare office-9 -a tree -a heuristic -a dp -a random -a tour -a beam -a learned

# Three workers on two cores, because the ROS tests mostly wait.
test: lint
	tests/isolated $(BIN)/pytest -n 3 --dist worksteal -m 'not slow'

# ROS 2, and the tests that train, or start or compile in other processes.
slow-test: .venv/dev
	tests/isolated $(BIN)/pytest -n 3 --dist worksteal -m slow

# The model, the envs and the planners, without ROS, other RL libraries or the commands.
quick: .venv/dev
	$(BIN)/pytest -q -n 2 --dist worksteal $(QUICK)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: .venv/dev
	$(BIN)/mkdocs build --strict

# The wheel, built without the links and with the core dependencies only, from a folder outside the checkout.
wheel-check:
	set -e; work=$$(mktemp -d); trap 'rm -rf $$work' EXIT; mkdir $$work/source; \
	cp -r pyproject.toml README.md LICENSE star_gym agents configs envs scripts $$work/source; \
	find $$work/source -type l -delete; \
	$(PYTHON) -m venv $$work/venv; \
	$$work/venv/bin/pip wheel --quiet --no-deps --wheel-dir $$work $$work/source; \
	$$work/venv/bin/pip install --quiet --no-compile $$work/*.whl; \
	cd $$work; venv/bin/python -P $(CURDIR)/tests/installed.py

# Every env and planner must do on the lowest declared versions what it does on the newest, and the commands must run.
oldest-check: .venv/dev .venv/oldest/done
	$(BIN)/python -m tests.every_env > .venv/oldest/newest.json
	.venv/oldest/bin/python -m tests.oldest check .venv/oldest/newest.json

.venv/oldest/done: pyproject.toml
	$(PYTHON) -m venv --clear .venv/oldest
	.venv/oldest/bin/pip install --quiet --no-compile $$($(PYTHON) tests/oldest.py pins) --editable .
	touch $@

# The recipes for RLlib and d3rlpy, which are too large for `make test` and each pin Gymnasium.
libraries-check: .venv/libraries/done
	tests/isolated .venv/libraries/bin/pytest tests/libraries/check_*.py

# d3rlpy pins a Gymnasium that is too old for us, so the second install replaces that, and pip remarks on it.
.venv/libraries/done: pyproject.toml
	$(PYTHON) -m venv --clear .venv/libraries
	.venv/libraries/bin/pip install --quiet --no-compile torch==2.13.0 d3rlpy==2.8.1
	.venv/libraries/bin/pip install --quiet --no-compile 'ray[rllib]==2.61.0' 'minari[create,hdf5]' \
		hypothesis psutil pytest --editable .
	touch $@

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
