# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
SOURCES := pyproject.toml setup.py $(wildcard relframe/_core/*/*.pyx relframe/_core/*/*.pxd relframe/_core/*/*.[ch])
LIST_DEPENDENCIES := import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"])
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all

.PHONY: demo test test-all lint docs wheel matrix benchmark sanitize clean

demo: .venv/built
	$(BIN)/relframe run examples/pumps.toml

test: CHOICE := -m "not thorough"
test test-all: .venv/with-test
	$(BIN)/python -m compileall -q relframe plugins/relframe_models
	$(BIN)/pytest -q -n auto --dist worksteal --timeout 300 $(CHOICE)

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(shell find relframe examples -name '*.pyx' -o -name '*.pxd')
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/with-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going docs build/docs
	@echo "Open build/docs/index.html"

wheel: .venv/with-wheel
	bash .ci/wheel

matrix: wheel
	bash .ci/matrix $(LEGS)

# The two variables would hold the peers' BLAS to an older processor.
benchmark: .venv/with-benchmark
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/pytest -q benchmarks --benchmark-quiet $(ARGS)

# The tests of every kernel, on an instrumented copy. Needs GCC on Linux.
sanitize: .venv/with-test
	rm -rf build/sanitize && mkdir -p build/sanitize
	cp -r relframe _relframe_command.py plugins tests examples setup.py pyproject.toml README.md build/sanitize
	cd build/sanitize && RELFRAME_CFLAGS="-Og -g1 -fno-wrapv $(SANITIZE)" ../../$(BIN)/python setup.py -q build_ext -if
	cd build/sanitize && ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		../../$(BIN)/python -m pytest -q -n auto --ignore tests/test_docs.py --ignore tests/results/test_scale.py $(ARGS)

clean:
	rm -rf .venv build dist *.egg-info relframe/_core/*.so relframe/_core/*/*.so

.venv/built: $(SOURCES)
	@echo "[1/3] Making the environment .venv"
	@test -d .venv || $(PYTHON) -m venv .venv
	@echo "[2/3] Installing NumPy, SciPy, xarray and the other libraries"
	@$(BIN)/pip install --quiet $$($(BIN)/python -c '$(LIST_DEPENDENCIES)')
	@echo "[3/3] Compiling the kernels, which takes a minute or two on two cores"
	@$(BIN)/pip install --quiet -e .
	@touch $@

# An extra's packages alone, so that the kernels are not compiled again.
.venv/with-%: .venv/built
	$(BIN)/pip install --quiet "relframe[$*]"
	touch $@
