# Every target first sets up .venv, if that is needed. PYTHON names the interpreter to build it on.
PYTHON ?= python3

# Commands run as they would in the activated environment.
IN_VENV := PATH="$(CURDIR)/.venv/bin:$$PATH" OPENBLAS_NUM_THREADS=1

# Left set by a Python that has the ROS wheels, it would stop ours from finding their libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

# The install compiles no bytecode, so each module must keep its own at first import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test benchmark soak ubuntu accuracy lint pytest install install-dev tf

demo: install
	@$(IN_VENV) python tools/build_tf2_msgs.py
	@$(IN_VENV) kf-estimator demo

test: install-dev
	@$(MAKE) --no-print-directory --jobs=2 --keep-going lint pytest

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
	@$(IN_VENV) mypy

pytest: tf
	@options=$$($(IN_VENV) python tools/required_modules.py) && \
		$(IN_VENV) python -m pytest --numprocesses=2 --dist=worksteal $$options

install:
	@$(PYTHON) tools/environment.py

install-dev:
	@$(PYTHON) tools/environment.py dev

tf: install-dev
	@$(IN_VENV) python tools/build_tf2_msgs.py
