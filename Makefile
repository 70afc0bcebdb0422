PYTHON ?= python3
VENV ?= .venv
# Many tests wait for a board's clock, so two workers more than the cores are quicker.
WORKERS ?= $(shell $(PYTHON) -c "import os; print(min(os.cpu_count() + 2, 8))")
BIN := $(VENV)/bin
# Without cached bytecode, each of the tests' many processes would compile the libraries again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test collect lint test-arm test-oldest mutants bench models

demo: $(VENV)/has-train
	$(BIN)/mubeta demo

test: $(VENV)/has-dev
	$(MAKE) --no-print-directory -j 2 lint collect
	$(BIN)/pytest -n $(WORKERS) --dist worksteal

# Collecting the tests compiles all that they import, which every worker would otherwise do.
collect: $(VENV)/has-dev
	-$(BIN)/pytest --collect-only > /dev/null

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

# uv installs several times faster than pip. pip takes over where uv fails, as it does behind a
# package index that only pip's settings name.
$(VENV)/has-%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet uv && $(BIN)/uv pip install --quiet --python $(BIN)/python -e ".[$*]" \
		|| $(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
