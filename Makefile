# Every target sets up what it needs, in .venv.

PYTHON ?= python3
BIN := .venv/bin
PIP = -m pip install --quiet --disable-pip-version-check
# A worker for each core, so libraries' own threads would only spin.
PYTEST_FLAGS ?= -q --numprocesses=logical --maxprocesses=4 --dist=worksteal
test test-quick test-pynq test-sanitized: export OMP_NUM_THREADS = 1
SANITIZE := gcc -g1 -fsanitize=address,undefined -fno-sanitize-recover=all

.PHONY: demo test test-quick test-pynq test-sanitized test-wheel lint bench generate bitstream resources clean
.PHONY: bench-experiments bench-analysis bench-arm design-space soak image test-image simulators qemu
.PHONY: bench-miniscope bench-sorting timing prove test-netlist day test-firefox

demo: .venv/installed
	$(BIN)/zyon demo

test: .venv/installed-dev simulators qemu
	ZYON_REQUIRE_GATEWARE=1 ZYON_REQUIRE_QEMU=1 ZYON_REQUIRE_RELEASES=1 $(BIN)/pytest $(PYTEST_FLAGS)

test-quick: .venv/installed-dev
	$(BIN)/pytest $(PYTEST_FLAGS) -m "not slow" -rfE

# The board's libraries: real PYNQ, which holds NumPy below 2, and the oldest NumPy supported.
# It covers what runs on the board, and the client.
test-pynq: .venv-board/installed
	ZYON_REQUIRE_PYNQ=1 .venv-board/bin/pytest $(PYTEST_FLAGS) -k "not qemu" \
		$(addprefix tests/,abi board dsp files protocol recording server system zyond) \
		$(addprefix tests/,test_config.py test_channel_tables.py test_wrap.py) \
		tests/host/client/test_client.py tests/host/client/test_samples.py \
		tests/baremetal/test_library.py

# Python leaks by design, so leaks are not looked for. ASan must see libstdc++ as it starts, or it
# aborts when a library such as Matplotlib throws.
test-sanitized: .venv/installed-dev
	ZYON_CC="$(SANITIZE)" LD_PRELOAD="$$(gcc -print-file-name=libasan.so) libstdc++.so.6" \
	ASAN_OPTIONS=detect_leaks=0 $(BIN)/pytest $(PYTEST_FLAGS) tests/dsp tests/sim \
		tests/files/test_opening.py

test-firefox: .venv/installed-dev
	@command -v firefox-esr >/dev/null || .ci/apt-install firefox-esr
	ZYON_BROWSER=firefox ZYON_REQUIRE_BROWSER=1 $(BIN)/pytest $(PYTEST_FLAGS) tests/host/view/test_page*.py

test-wheel: .venv/installed-dev
	PYTHON=$(PYTHON) .ci/check-wheel
	.ci/check-resolves

# The second mypy finds what Windows lacks, in all but the code that runs only on the card.
lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 zyon host/zyon_host \
		--follow-imports silent --exclude '^zyon/(board/zynq|system|zyond)/'
	$(BIN)/lint-imports

bench: .venv/installed-bench simulators
	$(BIN)/python -m benchmarks

# The bundled experiments, on simulated tissue and on real recordings. It takes over an hour.
bench-experiments: .venv/installed-test
	$(BIN)/python -m benchmarks real_retina retina_experiments cluster_templates real_spikes \
		slice_experiments culture_fit stimulation_experiments light

bench-analysis: .venv/installed-dev
	$(BIN)/python -m benchmarks report_page spike_analysis field_analysis calcium_analysis

bench-miniscope: .venv/installed-dev simulators
	$(BIN)/python -m benchmarks miniscope

# Beside three offline sorters, and on the whole retina, which needs 11 GB of temporary files.
bench-sorting: .venv/installed-bench-sorting
	$(BIN)/python -m benchmarks sorting learning

# Counts the daemon's instructions in QEMU, on the card's own kernel, which it builds once.
bench-arm: .venv/installed
	$(BIN)/python -m benchmarks daemon_on_arm

# For example: make design-space QUIROGA=$HOME/Simulator
design-space: .venv/installed-bench simulators
	$(BIN)/python -m benchmarks.design_space $(if $(QUIROGA),--quiroga "$(QUIROGA)")

# For example: make soak MINUTES=3. It runs in real time, unless FAST=1.
soak: .venv/installed
	$(BIN)/python -m benchmarks.soak $(if $(MINUTES),--minutes $(MINUTES)) $(if $(FAST),--fast)

# Twelve simulated hours, in about an hour, with 4 GB of temporary files. For example: make day HOURS=1
day: .venv/installed
	$(BIN)/python -m benchmarks.day $(if $(HOURS),--hours $(HOURS))

generate: .venv/installed
	$(BIN)/python -m zyon.generate build/generated
	cp build/generated/abi.md docs/abi.md
	$(BIN)/python -m zyon_host.cli.reference docs/commands.md

# For example: make bitstream PROFILE=sinaps, CONFIG=zyon.yaml or DENOISER=1.
bitstream: .venv/installed-gateware
	$(BIN)/python -m overlays.zedboard.bitstream $(PROFILE) $(if $(DENOISER),--denoiser) \
		$(if $(CONFIG),--config "$(CONFIG)")

# Every profile, or those in PROFILE.
resources: .venv/installed-gateware
	$(BIN)/python -m overlays.zedboard.resources $(PROFILE)

timing: .venv/installed-gateware
	$(BIN)/python -m overlays.zedboard.timing $(PROFILE) $(if $(DENOISER),--denoiser) \
		$(if $(VIDEO),--video $(VIDEO))

# Every proof, or those in PROOF; and each again with a planted bug, which it must find.
prove: .venv/installed-gateware
	$(BIN)/python -m overlays.proofs.prove $(PROOF)

# On what Yosys makes of the design: Vivado's script and constraints, and a simulation of its cells.
test-netlist: .venv/installed-dev simulators
	@command -v tclsh >/dev/null || .ci/apt-install tcl
	ZYON_REQUIRE_GATEWARE=1 $(BIN)/pytest -q tests/netlist/check_$(or $(CHECK),*).py

# For example: make image BITSTREAM=zyon.bit CONFIG=zyon.yaml. XZ=0 leaves it uncompressed.
image: .venv/installed
	$(BIN)/python -m petalinux.image $(if $(BITSTREAM),--bitstream "$(BITSTREAM)") \
		$(if $(CONFIG),--config "$(CONFIG)") $(if $(filter 0,$(XZ)),--no-xz)

test-image: image
	$(BIN)/python -m tests.image

simulators:
	@{ command -v verilator && command -v g++; } >/dev/null || .ci/apt-install verilator g++

qemu:
	@{ command -v qemu-system-arm && command -v qemu-aarch64; } >/dev/null || \
		.ci/apt-install qemu-system-arm qemu-user

clean:
	rm -rf .venv .venv-board build

# Debian and Ubuntu ship Python without the part that makes a virtual environment.
%/bin/pip:
	@$(PYTHON) -c 'import ensurepip, venv' 2>/dev/null || .ci/apt-install python3 python3-venv
	$(PYTHON) -m venv $*

.PRECIOUS: %/bin/pip

.venv/installed: pyproject.toml | .venv/bin/pip
	@echo "Installing Zyon into .venv; its C compiler is a large download." >&2
	$(BIN)/python $(PIP) -e .
	@touch $@

# dev includes two other extras. So no later make installs, and two may then run side by side.
.venv/installed-%: .venv/installed
	$(BIN)/python $(PIP) -e '.[$*]'
	@touch $@ $(if $(filter dev,$*),.venv/installed-test .venv/installed-gateware)

.venv-board/installed: pyproject.toml | .venv-board/bin/pip
	.venv-board/bin/python $(PIP) -e '.[board,test]' "numpy==1.24.*; python_version < '3.12'"
	@touch $@
