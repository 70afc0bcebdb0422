PYTHON ?= python3
VENV ?= .venv
# Many tests wait for a board's clock, so one worker more than the cores is quicker.
WORKERS ?= $(shell $(PYTHON) -c "import os; print(min(os.cpu_count() + 1, 8))")
BIN := $(VENV)/bin

.PHONY: demo test lint test-arm test-oldest mutants bench models

demo: $(VENV)/has-train
	$(BIN)/mubeta demo

# Compiling first spares each of the tests' processes from it, wherever Python keeps no bytecode.
test: lint
	$(BIN)/python -m compileall -q edge trainer tests/support
	$(BIN)/pytest -n $(WORKERS) --dist worksteal

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The base install on emulated aarch64. Needs Debian's qemu-user and gcc-aarch64-linux-gnu.
test-arm: $(VENV)/has-dev
	bash tests/arm/run.sh

# The tests with the lowest version of each dependency that pyproject.toml allows.
test-oldest: $(VENV)/has-dev
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python .venv-oldest
	$(BIN)/uv pip install --quiet --python .venv-oldest --resolution lowest-direct -e ".[dev]"
	.venv-oldest/bin/pytest -n $(WORKERS)

# Mutation testing. SEED=1 draws a fresh sample.
mutants: $(VENV)/has-dev $(VENV)/has-mutants
	$(BIN)/python -m tests.mutants --seed $(or $(SEED),0)

bench: $(VENV)/has-dev
	$(BIN)/python -m benchmarks.speed

.PHONY: docs
docs: $(VENV)/has-docs
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site . build/docs
	@echo "Open build/docs/index.html"

models: $(VENV)/has-train
	mkdir -p build && rm -f build/simulated.bdf models/*.onnx
	$(BIN)/mubeta simulate -o build/simulated.bdf --classes left,right,rest
	$(BIN)/mubeta train build/simulated.bdf -o models/simulated-auto.onnx
	for method in fbcsp bssfo; do \
		$(BIN)/mubeta train build/simulated.bdf -o models/simulated-$$method.onnx \
			--method $$method --classes left,right || exit; \
	done

# pip compiles on one core, and also the libraries' own tests, so compileall does it instead.
$(VENV)/has-%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --editable ".[$*]"
	-$(BIN)/python -m compileall -qq -j 0 -x '/tests?/' $(VENV)/lib
	touch $@
