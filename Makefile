# `make` builds; `make test` installs what the tests need, lints, and runs every test.

CARGO ?= cargo
VENV := target/venv

.PHONY: build test lint tools
build:
	$(CARGO) build --release --locked --workspace

test: lint build
	$(CARGO) test --release --locked --workspace
	$(VENV)/bin/pytest --numprocesses 2

lint: tools
	$(CARGO) fmt --all --check
	$(CARGO) clippy --locked --workspace --all-targets -- --deny warnings
	$(VENV)/bin/ruff check .
	shellcheck .ci/run scripts/*

tools:
	scripts/install-tools $(VENV)
