PYTHON ?= $(shell python3.11 -c 'print("python3.11")' 2>/dev/null || echo python3)
HOST ?= 127.0.0.1
PORT ?= 8000

.PHONY: run test lint bench sweep soak pins

run: .venv-runtime/installed
	exec .venv-runtime/bin/python -m app.cli serve --host $(HOST) --port $(PORT)

test: .venv-dev/installed .venv-client/installed
	.venv-dev/bin/python -m pytest -n 2 --dist loadfile

lint: .venv-dev/installed
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports
	.venv-dev/bin/biome ci --error-on-warnings

bench: .venv-bench/installed
	.venv-bench/bin/python -m benchmarks $(ONLY)

sweep: .venv-dev/installed
	.venv-dev/bin/python -m validation.sweeps $(ONLY)

soak: .venv-dev/installed
	.venv-dev/bin/python -m benchmarks.soak

.PRECIOUS: .venv-%/installed
.venv-%/installed: requirements/%.txt
	$(PYTHON) -m venv --clear .venv-$*
	.venv-$*/bin/python -m pip install --quiet --require-hashes -r $<
	touch $@

# Needs uv. The pins hold versions and hashes, and no download address.
COMPILE = uv pip compile --quiet --universal --generate-hashes --python-version 3.11 --custom-compile-command "make pins"
pins:
	$(COMPILE) pyproject.toml -o requirements/runtime.txt
	$(COMPILE) pyproject.toml --extra cluster -c requirements/runtime.txt -o requirements/cluster.txt
	$(COMPILE) pyproject.toml --extra cluster --group dev -c requirements/cluster.txt -o requirements/dev.txt
	$(COMPILE) pyproject.toml --extra cluster --group bench -c requirements/cluster.txt -o requirements/bench.txt
	$(COMPILE) --group build -c requirements/dev.txt -o requirements/build.txt
	$(COMPILE) --group client -o requirements/client.txt
