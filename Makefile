PYTHON ?= python3
BIN := .venv/bin
# That of the offline base. A build on another Python downloads the wheels that it lacks.
WHEELS_PYTHON ?= 3.11
ROS_BUILDS ?= .ros
ROS_PICTURES ?= runs/ros

.PHONY: demo test system lint ros ros-all ros-jazzy ros-kilted bench campaign exhaustive mutants arm64 install-check offline-base base-image wheels compose picture constraints clean

demo: .venv/.runtime
	$(BIN)/rendezvous run twelve-robots

test: .venv/.development
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=3 --dist=worksteal

system: .venv/.development
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=3 --dist=worksteal -m 'system and not long' tests

lint: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# ROS runs only in a network namespace that has nothing but loopback.
ros_tests = ROS_PICTURES=$(ROS_PICTURES) tests/ros/run.sh $(ROS_BUILDS)/$(1) $(BIN)/pytest -rP --show-capture=stdout tests/ros -m

ros: .venv/.development ros-jazzy
	$(call ros_tests,jazzy) 'ros and not depot'

# Checks that are too long for every change. docs/development.md says what each needs.

bench: .venv/.runtime
	$(BIN)/python benchmarks/tstar.py $(TSTAR)
	$(BIN)/python benchmarks/missions.py
	$(BIN)/python benchmarks/planning.py
	$(BIN)/python benchmarks/round_time.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/footprint.py
	$(BIN)/python benchmarks/startup.py

campaign: .venv/.runtime
	$(BIN)/python benchmarks/faults.py
	$(BIN)/python benchmarks/waits.py
	$(BIN)/python benchmarks/records.py
	$(BIN)/python benchmarks/radio.py
	$(BIN)/python benchmarks/bodies.py
	$(BIN)/python benchmarks/membership.py

exhaustive: .venv/.development
	$(BIN)/pytest -m long --capture=no tests

mutants: .venv/mutants/.installed
	.venv/mutants/bin/python benchmarks/mutants.py $(MUTANTS)

ros-all: .venv/.development ros-jazzy ros-kilted
	$(call ros_tests,kilted) 'ros and not depot'
	$(call ros_tests,jazzy) depot

arm64: .venv/.runtime
	deploy/arm64-check.sh

install-check:
	PYTHON=$(PYTHON) deploy/install-check.sh

# Upkeep

offline-base: base-image wheels

ros-jazzy ros-kilted: ros-%:
	PYTHON=$(PYTHON) tests/ros/build.sh $* $(ROS_BUILDS)/$*

base-image:
	deploy/base-image.sh

wheels: | $(BIN)/pip
	$(BIN)/pip download --quiet --disable-pip-version-check --only-binary :all: --python-version $(WHEELS_PYTHON) \
		--dest wheels --requirement rendezvous_sim/deploy/files/requirements-operator.txt

compose: .venv/.runtime
	out=$$(mktemp -d) && $(BIN)/rendezvous deploy compose twelve-robots --out $$out > /dev/null \
		&& cp $$out/compose.yaml $$out/Dockerfile $$out/.dockerignore . && rm -r $$out

picture: .venv/.development
	out=$$(mktemp -d) && $(BIN)/rendezvous run twelve-robots --in-process --rounds 6 --out $$out > /dev/null \
		&& $(BIN)/rendezvous export $$out docs/fleet.gif --from 310 --until 414 && rm -r $$out

constraints:
	rm -rf .venv
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	{ head -n 1 constraints.txt; $(BIN)/pip freeze --exclude-editable; } > constraints.new
	mv constraints.new constraints.txt

clean:
	rm -rf .venv .ros .mypy_cache .pytest_cache .ruff_cache dist wheels

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable .
	touch $@

.venv/.development: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@ .venv/.runtime

.venv/mutants/.installed: pyproject.toml constraints.txt benchmarks/mutants-requirements.txt | $(BIN)/pip
	$(PYTHON) -m venv .venv/mutants
	.venv/mutants/bin/pip install --quiet --disable-pip-version-check --constraint constraints.txt \
		--requirement benchmarks/mutants-requirements.txt --editable '.[dev]'
	touch $@
