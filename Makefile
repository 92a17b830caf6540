# PyBullet has wheels up to Python 3.11, so that is preferred. Each candidate is tried, because a
# version manager may put names on the PATH that don't run. The system's own comes first: it is
# built with optimisations that pyenv leaves out.
PYTHON ?= $(shell for python in /usr/bin/python3.11 python3.11 python3.12 python3.13 python3; do \
	$$python -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& { echo $$python; break; }; done)
ARM := $(filter aarch64 armv%,$(shell uname -m))
BIN := .venv/bin
INSTALLED := .venv/installed
# These reach the shell as variables, so that any file name is safe.
export SCENARIO PORT MODE RIG

.PHONY: install sim hil paper bytecode test test-long test-all test-seeds test-realtime lint benchmark

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed, with venv (on Debian: python3-venv)."; exit 2; }
	@echo "Installing into .venv, which takes about a minute."
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
ifeq ($(ARM),)
	@$(BIN)/python -c 'import sys; sys.exit(sys.version_info >= (3, 12))' || \
		echo "PyBullet has no wheel for this Python, so it will compile. That takes several minutes, and g++."
else
	@echo "On Arm it takes longer, and PyBullet is left out. See docs/hardware.md."
	@$(BIN)/python -c 'import sys; sys.exit(sys.maxsize < 2**32)' || \
		echo "This Python is 32-bit, and numba has no wheel for it. Use a 64-bit system."
endif
	@$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@

sim: $(INSTALLED)
	@$(BIN)/tilthex run "$${SCENARIO:-exp1_1}" --excuse-host

hil: $(INSTALLED)
ifeq ($(PORT)$(RIG),)
	@echo "No PORT or RIG was given, so this runs on the emulator. No real hardware is used."
	@$(BIN)/tilthex hil "$${SCENARIO:-hover}" --mode "$${MODE:-flight}" --emulate --excuse-host
else
	@$(BIN)/tilthex hil "$${SCENARIO:-hover}" --mode "$${MODE:-escs}" $${PORT:+--port "$$PORT"} $${RIG:+--rig "$$RIG"}
endif

paper: $(INSTALLED)
	@$(BIN)/tilthex paper

# Where PYTHONDONTWRITEBYTECODE is set, each process that a test starts would compile these again.
bytecode: $(INSTALLED)
	@$(BIN)/python -m compileall -q bench hardware nodes plant scenarios

test: bytecode
	$(BIN)/pytest -n 3 --dist loadgroup

test-long: bytecode
	$(BIN)/pytest -n 3 --dist loadgroup -m lengthy

test-all: bytecode
	$(BIN)/pytest -n 3 --dist loadgroup -m "not realtime"

test-seeds: bytecode
	$(BIN)/pytest -n 3 --dist loadgroup --more-seeds -m seeded

test-realtime: bytecode
	$(BIN)/pytest -m realtime -s

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(INSTALLED)
	@$(BIN)/pip install --quiet --editable '.[benchmark]'
	@$(BIN)/tilthex benchmark
