PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs api benchmark

demo: .venv/.core
	$(BIN)/python examples/multicast_k4.py

# The tests start many processes, which would each parse the source if Python may not cache it.
test: .venv/.test
	$(BIN)/python -m compileall -q secmimo solvers
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: .venv/.test .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict

docs: .venv/.docs
	$(BIN)/mkdocs build --strict

api: .venv/.core
	$(BIN)/python docs/api.py

benchmark: .venv/.benchmark
	$(BIN)/python benchmarks/run.py

.venv/.core: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.test .venv/.lint .venv/.docs .venv/.benchmark: .venv/.%: .venv/.core
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
