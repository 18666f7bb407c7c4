"""The share of small faults in the protocol and the store that the tests catch, for docs/figures.md.

Cosmic Ray makes the mutants. This script draws a seeded sample of them, and runs against each only the quick
tests that reach its line. It works on a copy of the checkout, in one process at a time. Mutants are numbered
in the order drawn, so a run that is cut short is still a fair sample. Needs Linux.
"""

import argparse
import hashlib
import importlib.util
import json
import os
import re
import resource
import shutil
import signal
import sys
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path
from random import Random
from typing import NamedTuple

import coverage
import parso
import pytest
from cosmic_ray.ast import ast_nodes
from cosmic_ray.mutating import mutate_code
from cosmic_ray.operators.provider import OperatorProvider

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = "robot_agent", "rendezvous_sim", "tests"
SOURCES = [
    "robot_agent/protocol/**/*.py",
    *(
        f"robot_agent/runtime/**/{name}*.py"
        for name in ("store", "record_tables", "saved", "redo_log", "seal")
    ),
]
TESTS = [
    "tests/protocol/**/test_*.py",
    "tests/membership/test_*.py",
    "tests/formats/test_*.py",
    "tests/bodies/test_stretches.py",
    *(f"tests/runtime/**/test_{name}*.py" for name in ("store", "power_cuts", "saving", "clocks", "mailbox")),
]
OPERATORS = re.compile(
    r"AddNot|NumberReplacer|ZeroIterationForLoop|ExceptionReplacer|ReplaceUnaryOperator_Delete_(Not|USub)"
    r"|Replace(TrueWithFalse|FalseWithTrue|AndWithOr|OrWithAnd|BreakWithContinue|ContinueWithBreak)"
    r"|ReplaceComparisonOperator_(Eq_NotEq|NotEq_Eq|Is_IsNot|IsNot_Is|(Lt|LtE|Gt|GtE)_(Lt|LtE|Gt|GtE))"
    r"|ReplaceBinaryOperator_(Add_Sub|Sub_Add|Mul_Div|Div_Mul|FloorDiv_Mul|Mod_FloorDiv|Pow_Mul"
    r"|BitOr_BitAnd|BitAnd_BitOr|LShift_RShift|RShift_LShift)"
)
"""Slips that a programmer might make. The others, such as `<<` for `+`, mostly raise a TypeError at once."""
MEMORY_BYTES = 4 << 30
SETUP_SECONDS = 15
"""Of processor time, for importing a test file or making a fixture."""
HANG_SECONDS = 600
"""By the wall clock, for a mutant that waits for ever without using the processor."""


class Mutant(NamedTuple):
    path: Path
    line: int
    operator: object
    occurrence: int


class Test(NamedTuple):
    id: str
    seconds: float
    lines: dict[str, list[int]]


def matching(patterns):
    return sorted({path for pattern in patterns for path in Path().glob(pattern)})


def is_annotation(node):
    while parent := node.parent:
        before = node.get_previous_sibling()
        if before == "->" or (before == ":" and parent.type in ("annassign", "tfpdef")):
            return True
        node = parent
    return False


def draw(seed):
    """Return one mutant for each place in the source that has any, in random order."""
    provider, places = OperatorProvider(), defaultdict(list)
    operators = [provider[name]() for name in sorted(provider) if OPERATORS.fullmatch(name)]
    for path in matching(SOURCES):
        nodes = list(ast_nodes(parso.parse(path.read_text())))
        for operator in operators:
            found = ((node, span) for node in nodes for span in operator.mutation_positions(node))
            for occurrence, (node, span) in enumerate(found):
                if not is_annotation(node):
                    places[path, span].append(Mutant(path, span[0][0], operator, occurrence))
    random = Random(seed)
    return [random.choice(places[place]) for place in random.sample(sorted(places), len(places))]


def in_child(work):
    """Return the exit status of `work`, which imports the project afresh but finds its libraries loaded."""
    sys.stdout.flush()
    if (child := os.fork()) == 0:
        status = os.EX_SOFTWARE
        try:
            os.setpgid(0, 0)
            with Path("pytest.log").open("w") as log:
                os.dup2(log.fileno(), 1)
                os.dup2(log.fileno(), 2)
            resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
            signal.alarm(HANG_SECONDS)
            status = work()
            sys.stdout.flush()
        finally:
            os._exit(status)
    try:
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    finally:
        with suppress(ProcessLookupError):  # Whatever its tests have left running.
            os.killpg(child, signal.SIGKILL)


def run_pytest(arguments, plugins=()):
    options = ["-q", "--tb=line", "--assert=plain", "-p", "no:cacheprovider", "--basetemp=../scratch"]
    return pytest.main([*options, *arguments], list(plugins))


def cpu_seconds():
    used = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(each.ru_utime + each.ru_stime for each in used)


class Survey:
    """A pytest plugin that finds what each test costs and which lines it reaches."""

    def __init__(self, slowest):
        self._slowest, self._seconds, self._left_out = slowest, {}, set()
        self._coverage = coverage.Coverage(data_file=None, include=list(map(str, matching(SOURCES))))

    def run(self, file, result):
        signal.signal(signal.SIGPROF, lambda *_: pytest.skip("too slow"))
        self._coverage.start()
        status = run_pytest([str(file)], [self])
        self._coverage.stop()
        data, lines = self._coverage.get_data(), defaultdict(lambda: defaultdict(list))
        for path in data.measured_files():
            for line, tests in data.contexts_by_lineno(path).items():
                for test in tests:
                    lines[test][os.path.relpath(path)].append(line)
        tests = [
            Test(id_, cost, lines[id_]) for id_, cost in self._seconds.items() if id_ not in self._left_out
        ]
        if status not in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED):
            return status
        result.write_text(json.dumps({"tests": tests, "left_out": sorted(self._left_out)}))
        return pytest.ExitCode.OK

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        self._coverage.switch_context(item.nodeid)
        began = cpu_seconds()
        result = yield
        self._seconds[item.nodeid] = cpu_seconds() - began
        return result

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self):
        signal.setitimer(signal.ITIMER_PROF, self._slowest)
        try:
            return (yield)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)

    def pytest_runtest_logreport(self, report):
        if report.skipped:
            self._left_out.add(report.nodeid)


def survey(files, slowest):
    """Return the tests that pass within `slowest` seconds. Results are kept until a file changes."""
    tests, left_out = [], 0
    sources = b"".join(path.read_bytes() for path in matching(SOURCES))
    for file in files:
        digest = hashlib.sha256(sources + file.read_bytes()).hexdigest()[:16]
        result = Path(f"../{file.stem}-{slowest}-{digest}.json")
        if not result.exists() and in_child(
            lambda file=file, result=result: Survey(slowest).run(file, result)
        ):
            sys.exit(f"{file} fails without any mutant:\n{Path('pytest.log').read_text()}")
        found = json.loads(result.read_text())
        tests += [Test(*each) for each in found["tests"]]
        left_out += len(found["left_out"])
    print(f"{len(tests)} tests; {left_out} more were too slow or skipped")
    return sorted(tests, key=lambda test: test.seconds)


def choose_tests(mutant, tests, budget):
    """The quickest that reach its line. If none does, as with a constant, those that reach its file."""
    path, chosen = str(mutant.path), []
    reaching = [test for test in tests if mutant.line in test.lines.get(path, ())]
    for test in reaching or [test for test in tests if path in test.lines] or tests:
        if (budget := budget - test.seconds) < 0:
            break
        chosen.append(test)
    return chosen


class TimeLimit:
    """A pytest plugin that has the process killed when one test takes far longer than it did."""

    def __init__(self, tests):
        self._seconds = {test.id: test.seconds for test in tests}

    def pytest_collection(self):
        signal.setitimer(signal.ITIMER_PROF, SETUP_SECONDS)

    def pytest_runtest_setup(self):
        signal.setitimer(signal.ITIMER_PROF, SETUP_SECONDS)

    def pytest_runtest_call(self, item):
        signal.setitimer(signal.ITIMER_PROF, 3 + 2 * self._seconds[item.nodeid])


def first_failure(tests):
    """Run file by file, so that an early failure spares the import of the others."""
    sys.dont_write_bytecode, os.environ["PYTHONDONTWRITEBYTECODE"] = True, "1"
    by_file = defaultdict(list)
    for test in tests:
        by_file[test.id.partition("::")[0]].append(test.id)
    statuses = (run_pytest(["--exitfirst", *ids], [TimeLimit(tests)]) for ids in by_file.values())
    return next(filter(None, statuses), 0)


def try_out(path, code, tests):
    """Return what becomes of the tests while `path` holds `code`."""
    original = path.read_text()
    Path(importlib.util.cache_from_source(path)).unlink(missing_ok=True)
    path.write_text(code)
    try:
        status = in_child(lambda: first_failure(tests))
    finally:
        path.write_text(original)
    if status in (-signal.SIGPROF, -signal.SIGALRM):
        return "timed out"
    return "caught" if status else "survived"


def enter_copy(out):
    """Go to a fresh copy of the checkout, and load the libraries that every child would have to."""
    tree = out.resolve() / "tree"
    shutil.rmtree(tree, ignore_errors=True)
    for folder in (*PACKAGES, "docs"):
        shutil.copytree(ROOT / folder, tree / folder)
    shutil.copy(ROOT / "pyproject.toml", tree)
    os.chdir(tree)
    os.environ.update(PYTHONPATH=str(tree), OPENBLAS_NUM_THREADS="1", PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    sys.path[0] = str(tree)
    importlib.import_module("tests.support")
    for name in [name for name in sys.modules if name.partition(".")[0] in PACKAGES]:
        del sys.modules[name]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=100, help="the size of the sample")
    parser.add_argument("--only", type=int, nargs="+", help="try just the mutants with these numbers")
    parser.add_argument("--tests", nargs="+", default=TESTS, help="glob patterns")
    parser.add_argument("--slowest", type=float, default=2.0, help="CPU seconds; slower tests are left out")
    parser.add_argument("--budget", type=float, default=10.0, help="CPU seconds of tests for each mutant")
    parser.add_argument("--out", type=Path, default=ROOT / "runs" / "mutants")
    options = parser.parse_args()

    enter_copy(options.out)
    tests = survey(matching(options.tests), options.slowest)
    mutants, outcomes = draw(options.seed), Counter()
    print(f"{len(mutants)} places to mutate")
    for number in options.only or range(min(options.count, len(mutants))):
        mutant = mutants[number]
        code = mutate_code(mutant.path.read_text(), mutant.operator, mutant.occurrence)
        outcome = try_out(mutant.path, code, choose_tests(mutant, tests, options.budget))
        outcomes[outcome] += 1
        print(f"{number} {outcome}: {mutant.path}:{mutant.line} {type(mutant.operator).__name__}")
        if outcome == "survived":
            print(f"    {code.splitlines()[mutant.line - 1].strip()}")
        elif failure := re.search(r"(?m)^(FAILED|ERROR).*", Path("pytest.log").read_text()):
            print(f"    {failure[0]}")
    total = outcomes.total()
    print(f"{total - outcomes['survived']} of {total} caught, {outcomes['timed out']} of them by a time-out")


if __name__ == "__main__":
    main()
