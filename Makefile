PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lab install bench tables calibrate stub tutorials reproduction docs

demo: install
	$(BIN)/sfhlab demo --out output/demo --overwrite

test: install
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow and not validation"

lab: install
	$(BIN)/jupyter lab notebooks/workbench.ipynb

install: .venv/.installed

bench: install
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python benchmarks/samplers.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/simd.py

# Takes under two hours on two cores. `make tables NAMES="lattice bias"` measures only those.
tables: install
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python benchmarks/tables.py $(NAMES)

stub: install
	$(BIN)/python -m pip install --quiet ruff
	$(BIN)/python tools/stub.py
	$(BIN)/ruff check --quiet --fix sfhlab/__init__.pyi
	$(BIN)/ruff format --quiet sfhlab/__init__.pyi

# A warning, such as of a broken link or anchor, fails the build.
docs: .venv/.docs
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning --conf-dir docs . build/docs
	@echo "Open build/docs/README.html"

tutorials: install
	$(BIN)/python tools/tutorials.py

reproduction: install
	$(BIN)/python tools/reproduction.py

calibrate: install
	$(BIN)/python -m pytest -n 2 -m validation
	$(BIN)/python benchmarks/calibration.py
	$(BIN)/python benchmarks/calibration_free.py 100 120
	$(BIN)/python benchmarks/calibration_free.py 50 2000

.venv/.docs: .venv/.installed
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[batch,test]"
	touch $@
