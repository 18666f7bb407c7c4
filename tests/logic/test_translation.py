import os
import random
import subprocess
import sys
import types

import pytest

from robot_agent.errors import InputError
from robot_agent.logic import Automaton, Formula, parse, spot_backend, translate
from robot_agent.logic.automaton import Budget
from robot_agent.logic.tokens import MAX_DEPTH
from tests.logic.support import (
    all_letters,
    each_translator,
    holds,
    lasso_runs,
    needs_spot,
    places,
    random_formula,
    to_spot,
)
from tests.support import ROOT

NAMES = [f"v{index}" for index in range(2000)]


def repeated(clause, times, op="&"):
    return f" {op} ".join(clause.format(index, index + 100) for index in range(times))


def on_a_map(text, translator):
    formula = parse(text, [*NAMES, *"abcd"])
    return translate(formula, places(sorted(formula.atoms())), translator)


@each_translator
def test_accepts_just_the_satisfying_lassos_and_each_with_a_tight_cycle(translator):
    rng = random.Random(1)
    accepted = 0
    for _ in range(250):
        formula = random_formula(rng, rng.randint(2, 7))
        if rng.random() < 0.6:  # choices that recur are the ones that can stretch a cycle
            formula = Formula("G", (formula,))
        letters = rng.sample(all_letters("abc"), rng.randint(2, 8))
        automaton = translate(formula, letters, translator)
        for _ in range(12):
            prefix = rng.choices(range(len(letters)), k=rng.randint(0, 2))
            lap = rng.choices(range(len(letters)), k=rng.randint(1, 4))
            truth = holds(formula, [letters[i] for i in prefix], [letters[i] for i in lap])
            assert lasso_runs(automaton, prefix, lap) == (truth, truth), (str(formula), letters, prefix, lap)
            accepted += truth
    assert 500 < accepted < 2500


@each_translator
@pytest.mark.parametrize(
    ("text", "lap"),
    [
        ("G (X a | X X a)", ["a"]),
        ("G F (a & X b) & G F (b & X X a)", ["a", "b", "b"]),
        ("G F (a & X X a)", ["a"]),
        ("G F (a & F (b & F c))", ["c", "b", "a"]),
        ("G F (a & X b & X X a)", ["ab"]),
        ("G F a & G F b & G F c", ["c", "b", "a"]),
        ("F (G F a & G F b & G F c)", ["a", "b", "c"]),
        ("F (G F a & G F b & G F c)", ["c", "b", "a"]),
    ],
)
def test_cycles_that_tempt_a_translator_to_go_round_twice(translator, text, lap):
    letters = all_letters("abc")
    automaton = translate(parse(text, "abc"), letters, translator)
    assert lasso_runs(automaton, [], [letters.index(frozenset(letter)) for letter in lap]) == (True, True)


@each_translator
def test_the_order_of_clauses_leaves_no_trace(translator):
    rng = random.Random(2)
    for _ in range(40):
        clauses = [f"({random_formula(rng, 3)})" for _ in range(3)] + ["G F a", "G F b"]
        texts = [" & ".join(rng.sample(clauses, 5)) for _ in range(2)]
        assert on_a_map(texts[0], translator) == on_a_map(texts[1], translator)


def fingerprint(translator, with_a_past):
    """Translate some formulas, perhaps backwards and while Spot is busy with the same names."""
    rng = random.Random(3)
    formulas = [random_formula(rng, 8, "abcd") for _ in range(80)]
    automata, kept_alive = {}, []
    for formula in formulas[::-1] if with_a_past else formulas:
        if with_a_past and translator == "spot":
            kept_alive.append(to_spot(formula).translate())
        automata[formula] = translate(formula, places("abcd"), translator)
    return repr([automata[formula] for formula in formulas])


@each_translator
def test_the_result_depends_on_neither_hash_seed_nor_history(translator):
    script = f"from tests.logic.test_translation import *; print(fingerprint({translator!r}, False))"
    environment = os.environ | {"PYTHONHASHSEED": "12345"}
    fresh = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment, text=True)
    assert fresh.strip() == fingerprint(translator, with_a_past=True)


@each_translator
@pytest.mark.parametrize(
    ("text", "states", "marks"),
    [
        ("true", 1, 0),
        ("F a", 2, 1),
        ("G F a & F b", 2, 1),
        ("G F a & G F (a | b)", 1, 1),
        ("G (F a & F b & !c)", 1, 2),
        ("G F (a & F (b & F (c & F d)))", 1, 4),
        ("G (a -> F b)", 2, 1),
        ("G !a & (F a | G F b)", 2, 1),
        pytest.param(repeated("G F v{}", 62), 1, 62, id="62 goals"),
        pytest.param(repeated("G !v{}", 2000), 1, 0, id="2000 forbidden places"),
        pytest.param(" & ".join(f"!v{i + 1} U v{i} & F v{i}" for i in range(20)), 21, 1, id="20 in order"),
    ],
)
def test_automata_are_small_and_well_formed(translator, text, states, marks):
    automaton = on_a_map(text, translator)
    assert (automaton.states, automaton.marks) == (states, marks)
    assert list(automaton.transitions) == sorted(set(automaton.transitions))
    assert {source for source, *_ in automaton.transitions} == set(range(states))


@each_translator
@pytest.mark.parametrize("text", ["false", "F (a & b)", "G F a & F G !a", "a U b & G !b"])
def test_an_empty_language_has_no_transitions(translator, text):
    assert on_a_map(text, translator) == Automaton(1, 0, ())


@each_translator
def test_too_many_goals_are_refused(translator):
    with pytest.raises(InputError, match="63 recurring goals, and the limit is 62"):
        on_a_map(repeated("G F v{}", 63), translator)


@each_translator
@pytest.mark.parametrize(
    "text",
    [
        pytest.param(repeated("F v{}", 30), id="product"),
        pytest.param(f"a | {repeated('F v{}', 30)}", id="one clause"),
        pytest.param(f"G (a -> {'X ' * 40}b | c)", id="memory"),
        pytest.param(repeated("F v{}", 90, "<->"), id="one state"),
        pytest.param(repeated("(G F v{} | F G !v{})", 20), id="choices"),
    ],
)
def test_an_explosion_is_refused(translator, text, monkeypatch):
    monkeypatch.setattr("robot_agent.logic.translation.Budget", lambda: Budget(100_000))
    with pytest.raises(InputError, match="too large"):
        on_a_map(text, translator)


def test_the_real_budget_runs_out():
    with pytest.raises(InputError, match="too large"):
        on_a_map(repeated("F v{}", 90, "<->"), "auto")


@each_translator
@pytest.mark.parametrize("level", ["X ", "a U ", "b R ", "a -> "])
def test_the_deepest_task_translates(translator, level):
    assert on_a_map(level * MAX_DEPTH + "b", translator).transitions


@pytest.fixture
def unrelated_spot(monkeypatch):
    monkeypatch.setitem(sys.modules, "spot", types.ModuleType("spot"))
    monkeypatch.delenv("RENDEZVOUS_TRANSLATOR", raising=False)
    monkeypatch.setattr(spot_backend, "is_available", spot_backend.is_available.__wrapped__)


@pytest.mark.usefixtures("unrelated_spot")
def test_the_unrelated_package_called_spot_is_not_used():
    assert on_a_map("G F a", "auto") == on_a_map("G F a", "builtin")
    with pytest.raises(InputError, match="'spottl', not 'spot'"):
        on_a_map("G F a", "spot")


@needs_spot
@pytest.mark.parametrize(
    ("variable", "argument", "uses_spot"),
    [("", "auto", True), ("builtin", "auto", False), ("builtin", "spot", True), ("spot", "builtin", False)],
)
def test_the_environment_overrides_only_auto(monkeypatch, variable, argument, uses_spot):
    calls = []
    real = spot_backend.translate_clause
    monkeypatch.setattr(spot_backend, "translate_clause", lambda *args: calls.append(args) or real(*args))
    monkeypatch.setenv("RENDEZVOUS_TRANSLATOR", variable)
    on_a_map("G F a", argument)
    assert bool(calls) == uses_spot


def test_an_unknown_translator_is_refused(monkeypatch):
    monkeypatch.setenv("RENDEZVOUS_TRANSLATOR", "ltl2ba")
    with pytest.raises(InputError, match="may be spot or builtin"):
        on_a_map("G F a", "auto")
