# Every target first sets up .venv, if that is needed. PYTHON names the interpreter to build it on.
PYTHON ?= python3

# Commands run as they would in the activated environment.
IN_VENV := PATH="$(CURDIR)/.venv/bin:$$PATH" OPENBLAS_NUM_THREADS=1
PYTEST = options=$$($(IN_VENV) python tools/required_modules.py) && $(IN_VENV) python -m pytest $$options

# Left set by a Python that has the ROS wheels, it would stop ours from finding their libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

# The install compiles no bytecode, so each module must keep its own at first import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test benchmark soak ubuntu accuracy lint pytest node-tests other-tests compiled
.PHONY: install install-dev tf

demo: install
	@$(IN_VENV) python tools/build_tf2_msgs.py
	@$(IN_VENV) kf-estimator demo

test: install-dev
	@$(MAKE) --no-print-directory --jobs=3 --keep-going --output-sync lint pytest

benchmark: tf
	@$(IN_VENV) python benchmarks/performance.py

soak: tf
	@$(IN_VENV) python benchmarks/soak.py

ubuntu: install
	@$(IN_VENV) python tools/ubuntu.py $(ARGUMENTS)

accuracy: install-dev
	@$(IN_VENV) python benchmarks/accuracy.py

lint: install-dev
	@$(IN_VENV) ruff check
	@$(IN_VENV) ruff format --check
	@$(IN_VENV) nice mypy

# The tests of nodes mostly wait, but must not be kept waiting. The others take what is left.
pytest: node-tests other-tests

node-tests: tf compiled
	@$(PYTEST) -m "ros or tf"

other-tests: tf compiled
	@$(subst python -m,nice python -m,$(PYTEST)) -m "not ros and not tf" -n 2 --dist=worksteal

# Once, and not in each of the tests' processes.
compiled: install-dev
	@$(IN_VENV) python tools/precompile.py

install:
	@$(PYTHON) tools/environment.py

install-dev:
	@$(PYTHON) tools/environment.py dev

tf: install-dev
	@$(IN_VENV) python tools/build_tf2_msgs.py
