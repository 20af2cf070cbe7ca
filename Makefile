PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check -c constraints.txt
DEMO := straight-line PPO=runs/demo oracle

.PHONY: demo test lint docs interop benchmark

demo: .venv/base.stamp
	$(BIN)/uav-secure solve paper
	$(BIN)/uav-secure train --scenario paper --steps 4000000 --out runs/demo --resume
	$(BIN)/uav-secure evaluate $(DEMO)
	$(BIN)/uav-secure render $(DEMO) --out runs/demo/flights.png --overwrite

test: lint docs
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/docs.stamp
	$(BIN)/mkdocs build --strict

interop: .venv/interop.stamp
	$(BIN)/pytest -m interop

benchmark: .venv/bench.stamp
	for name in paper_table envs bcd_vs_cvxpy newton_vs_ipopt optimality any_channel towers towers_oracle users general; do $(BIN)/python scripts/benchmarks/$$name.py || exit; done

.venv/base.stamp: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit("uav-secure needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	@echo 'Installing into .venv. This takes a few minutes, once.'
	$(PYTHON) -m venv .venv
	$(INSTALL) -e .
	touch $@

# Tianshou requires a virtualenv that rules out our filelock, but never imports it. The extra has the rest.
.venv/interop.stamp: .venv/base.stamp
	$(INSTALL) -e '.[interop]'
	$(INSTALL) --no-deps tianshou
	touch $@

.venv/%.stamp: .venv/base.stamp
	$(INSTALL) -e '.[$*]'
	touch $@
