# make            builds the program, the libraries and the plugins
# make check      the everyday loop: the linters and the quick Rust tests, in the dev profile
# make test       installs what the tests need, lints, and runs every test
# make install    installs under PREFIX
# make dist       writes a release archive, the Python wheel and the R archive to target/dist
# make wheel      writes the wheel alone; make r-archive writes the R archive alone
# make packages   installs the Python and R packages in target/packages, for the tests and benchmarks
# make bench      races the peers and measures scaling, into target/bench
# make paper      reruns the paper's experiments, into target/bench
# make header     regenerates include/csample.h; make licences regenerates LICENSE-THIRD-PARTY

CARGO ?= cargo
PREFIX ?= /usr/local
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
TARGET := $(or $(CARGO_TARGET_DIR),target)
# The tests read this too. `dev` is optimised, and rebuilds in a fraction of the time.
export CSAMPLE_PROFILE ?= release
BUILD := $(TARGET)/$(CSAMPLE_PROFILE:dev=debug)
VENV := target/venv
ROOT = $(DESTDIR)$(PREFIX)
OUTSIDE := templates/rust-half-space tests/plugins/faulty bench/peers/nuts tests/fuzz

.PHONY: build check test lint tools install dist wheel r-archive packages header licences bench paper
build:
	$(CARGO) build --profile $(CSAMPLE_PROFILE) --locked --workspace --exclude csample-python
	ln -sf libcsample.so $(BUILD)/libcsample.so.0

# These take minutes: they draw enough to see an error of 1%.
SLOW := agreement:: battery:: convex::usual_and_hard
check:
	$(CARGO) fmt --all --check
	$(CARGO) clippy --locked --workspace --all-targets -- --deny warnings
	$(CARGO) test --locked --workspace --lib --bins --tests -- $(SLOW:%=--skip %)

test: lint
	$(CARGO) test --release --locked --workspace --exclude csample-python
	$(MAKE) build packages
	$(VENV)/bin/pytest --numprocesses 2 --dist loadfile

lint: tools
	$(CARGO) fmt --all --check
	$(CARGO) clippy --locked --workspace --all-targets -- --deny warnings
	for crate in $(OUTSIDE); do \
	  $(CARGO) fmt --check --manifest-path $$crate/Cargo.toml && \
	  $(CARGO) clippy --manifest-path $$crate/Cargo.toml --target-dir target/outside -- --deny warnings || exit 1; \
	done
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	cc -fsyntax-only -Wall -Wextra -Werror -Iinclude bench/stateful.c
	cc -fsyntax-only -Wall -Wextra -Werror -Iinclude $$(R CMD config --cppflags) capi/r/src/*.c
	for folder in bench capi/r; do \
	  Rscript -e 'options(lintr.linter_file = normalizePath(".lintr")); found <- lintr::lint_dir(commandArgs(TRUE))' \
	    -e 'print(found); quit(status = length(found) > 0)' $$folder || exit 1; \
	done
	shellcheck .ci/run .ci/install-tools .ci/find-julia tests/fuzz/run tests/slurm/cluster capi/r/configure capi/r/cleanup

# A forced kernel of OpenBLAS would slow the peers.
BENCH := env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MPLBACKEND=agg $(VENV)/bin/python
BGLR := target/bglr/lib/R/library/BGLR
bench: tools build packages $(BGLR)
	$(BENCH) bench/race.py
	$(BENCH) bench/regressions.py
	$(BENCH) bench/defaults.py
	$(BENCH) bench/own.py
	$(BENCH) bench/normal.py
	$(BENCH) bench/sets.py
	$(BENCH) bench/regions.py
	$(BENCH) bench/operators.py
	$(BENCH) bench/scaling.py
	$(BENCH) bench/limits.py
	$(BENCH) bench/reading.py
	$(BENCH) bench/hosts.py

$(BGLR):
	@command -v micromamba >/dev/null || { echo "make bench needs micromamba, to install the R package BGLR" >&2; exit 1; }
	micromamba create --yes --quiet --prefix "$(CURDIR)/target/bglr" --channel conda-forge r-bglr

paper: tools build
	$(BENCH) bench/paper.py

tools:
	.ci/install-tools $(VENV)

header:
	CSAMPLE_WRITE_HEADER=1 $(CARGO) test --workspace --lib header

licences:
	python3 capi/packaging/crates.py licences > LICENSE-THIRD-PARTY

install: build
	install -D -m 755 $(BUILD)/csample "$(ROOT)/bin/csample"
	install -D -m 755 $(BUILD)/libcsample.so "$(ROOT)/lib/libcsample.so.0"
	ln -sf libcsample.so.0 "$(ROOT)/lib/libcsample.so"
	install -m 644 $(BUILD)/libcsample.a "$(ROOT)/lib"
	install -D -m 755 -t "$(ROOT)/lib/csample/plugins" $(BUILD)/libcsample_plugin_*.so
	install -D -m 644 -t "$(ROOT)/include" include/*.h include/*.hpp
	install -D -m 644 -t "$(ROOT)/include/csample" include/csample/*
	install -D -m 644 -t "$(ROOT)/lib/cmake/csample" capi/packaging/csampleConfig.cmake
	install -d "$(ROOT)/lib/pkgconfig" "$(ROOT)/share/csample/julia"
	sed 's/@VERSION@/$(VERSION)/' capi/packaging/csampleConfigVersion.cmake.in > "$(ROOT)/lib/cmake/csample/csampleConfigVersion.cmake"
	sed 's/@VERSION@/$(VERSION)/' capi/packaging/csample.pc.in > "$(ROOT)/lib/pkgconfig/csample.pc"
	install -d "$(ROOT)/share/man/man1" "$(ROOT)/share/bash-completion/completions" "$(ROOT)/share/zsh/site-functions" \
	  "$(ROOT)/share/fish/vendor_completions.d"
	$(BUILD)/csample man "$(ROOT)/share/man/man1"
	$(BUILD)/csample completions bash > "$(ROOT)/share/bash-completion/completions/csample"
	$(BUILD)/csample completions zsh > "$(ROOT)/share/zsh/site-functions/_csample"
	$(BUILD)/csample completions fish > "$(ROOT)/share/fish/vendor_completions.d/csample.fish"
	cp -R capi/julia/Project.toml capi/julia/src "$(ROOT)/share/csample/julia"
	cp -R examples docs templates README.md LICENSE-* "$(ROOT)/share/csample"

DIST := csample-$(VERSION)-$(shell uname -m)-linux
dist: wheel r-archive
	rm -rf target/dist/$(DIST)
	$(MAKE) install DESTDIR= PREFIX=target/dist/$(DIST)
	tar -C target/dist -czf target/dist/$(DIST).tar.gz $(DIST)
	rm -r target/dist/$(DIST)
	@echo "Wrote target/dist/$(DIST).tar.gz"

wheel:
	rm -f target/dist/*.whl
	python3 -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir target/dist \
	  --config-settings maturin.build-args="--compatibility pypi" .

# The R package with all the Rust source that it builds inside it.
RUST_SOURCE := Cargo.toml Cargo.lock LICENSE-* core plugins library cli include capi/Cargo.toml capi/build.rs capi/src \
  capi/python/Cargo.toml capi/python/src
r-archive:
	rm -rf target/r-archive
	mkdir -p target/r-archive target/dist
	cp -R capi/r target/r-archive/csample
	mkdir -p target/r-archive/csample/tools target/r-archive/csample/inst
	cp LICENSE-THIRD-PARTY target/r-archive/csample/inst/COPYRIGHTS
	python3 capi/packaging/crates.py vendor target/r-archive/vendor
	tar -cJf target/r-archive/csample/tools/rust.tar.xz --format=pax $(RUST_SOURCE) -C target/r-archive vendor
	cd target/dist && R CMD build --no-manual ../r-archive/csample
	rm -r target/r-archive

packages: wheel
	rm -rf target/packages
	mkdir -p target/packages/r
	python3 -m pip install --quiet --disable-pip-version-check --root-user-action ignore --no-deps \
	  --target target/packages/python target/dist/*.whl
	CARGO_TARGET_DIR="$(abspath $(TARGET))" R CMD INSTALL --clean --library=target/packages/r capi/r
