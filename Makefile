# Each target makes the virtual environment that it needs. On Windows, see docs/reproducing.md for the plain commands.
PYTHON ?= python3
VENV ?= .venv
ARGS ?=
# -P keeps this folder off the front of the path, where a scratch random.py would shadow Python's own.
RUN := $(VENV)/bin/python -P

# $(call install,.[extra]) takes the pinned versions, or else the newest that have wheels for this Python and machine.
install = $(RUN) -m pip install --quiet --only-binary :all: --constraint constraints.txt --editable "$(1)" || { \
	echo "NOTICE: the pinned versions cannot be installed here. Taking unpinned ones: last digits may differ."; \
	$(RUN) -m pip install --quiet --prefer-binary --editable "$(1)"; }

.PHONY: reproduce test lab paper publish notebooks book bench bench-solve bench-sweep bench-asking bench-control bench-coverage lint pins
.PRECIOUS: $(VENV)/.has-%

# Every figure and table at the quick budget. For example: make reproduce ARGS="--only table_06"
reproduce: $(VENV)/.has-base
	$(RUN) -m randstop_core reproduce $(ARGS)

# Two files at a time, since most tests use one core. ARGS="-n 0" runs them in turn.
test: $(VENV)/.has-test $(VENV)/.has-dask
	$(RUN) -m pytest -n 2 --dist loadfile tests notebooks $(ARGS)

# This environment's kernel comes before any other "python3" that the user has installed.
lab: $(VENV)/.has-lab
	JUPYTER_PREFER_ENV_PATH=1 $(RUN) -m jupyterlab --notebook-dir=. --FileContentsManager.preferred_dir=notebooks $(ARGS)

# Resumes after an interruption. tables/ and figures/ change only once the whole run has succeeded.
paper: $(VENV)/.has-base
	$(RUN) -m randstop_core reproduce --budget paper --only paper beyond --out build/paper $(ARGS)
	$(RUN) -m randstop_core.companion.maintaining.publish build/paper

# The last step alone. After an edit that changes no number, it takes the finished run and checks a few rows.
publish: $(VENV)/.has-base
	$(RUN) -m randstop_core.companion.maintaining.publish build/paper

# Rewrites each .ipynb from its .py. For example: make notebooks ARGS=06_max_call
notebooks: $(VENV)/.has-base
	$(RUN) -m randstop_core.companion.maintaining.refresh $(ARGS)

book: $(VENV)/.has-book
	rm -rf build/book
	$(RUN) -m sphinx --quiet --fail-on-warning --conf-dir docs/book --doctree-dir build/book/doctrees . build/book/html
	@echo "Open build/book/html/index.html"

bench: $(VENV)/.has-bench
	$(VENV)/bin/python benchmarks/run.py $(ARGS)

bench-solve: $(VENV)/.has-base
	$(VENV)/bin/python benchmarks/solve_targets.py $(ARGS)

bench-sweep: $(VENV)/.has-base
	$(VENV)/bin/python benchmarks/sweep.py $(ARGS)

bench-asking: $(VENV)/.has-base
	$(VENV)/bin/python benchmarks/asking.py $(ARGS)

bench-control: $(VENV)/.has-base
	$(VENV)/bin/python benchmarks/control.py $(ARGS)

bench-coverage: $(VENV)/.has-base
	$(VENV)/bin/python benchmarks/intervals.py $(ARGS)

lint: $(VENV)/.has-lint
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy
	$(VENV)/bin/lint-imports --no-cache

# Needs uv. Add ARGS=--upgrade to move to newer versions.
pins:
	uv pip compile --quiet --universal --python-version 3.11 --fork-strategy fewest --all-extras --no-annotate \
		--custom-compile-command "make pins" pyproject.toml --output-file constraints.txt $(ARGS)

$(VENV)/.has-base: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: try make PYTHON=python3.12")'
	test -x $(VENV)/bin/pip || $(PYTHON) -P -m venv $(VENV)
	@echo "Installing the pinned packages into $(VENV). This takes a minute or two, once."
	@$(call install,.)
	@touch $@

# One extra of pyproject.toml.
$(VENV)/.has-%: $(VENV)/.has-base
	@echo "Installing the $* extra into $(VENV)."
	@$(call install,.[$*])
	@touch $@
