"""Spot proves both translators equivalent to its own translation of the whole formula, over all letters."""

import csv
import random
import re

import pytest

from robot_agent.logic import is_satisfiable, parse, spot_backend, translate
from tests.logic.support import all_letters, from_spot, places, random_formula, same_language, to_spot
from tests.support import seeds, shared

if not spot_backend.is_available():
    pytest.skip("Spot is not installed", allow_module_level=True)

import spot
import spot.gen

FAMILIES = {spot.gen.ltl_pattern_name(n): n for n in range(spot.gen.LTL_BEGIN, spot.gen.LTL_END)}
# Scalable families run at sizes 1 to 3, except where the proof, which complements an automaton, is slow.
SMALLER = {
    **dict.fromkeys(["kr-n", "kr-nlogn", "kv-psi"], 1),
    **dict.fromkeys(["ms-phi-r", "ms-phi-s", "pps-arbiter-standard", "pps-arbiter-strict"], 2),
    **dict.fromkeys(["sejk-f", "sejk-k"], 2),
}
TOO_SLOW_TO_PROVE = ("lily-patterns", 18)


def assert_equivalent(formula, reference):
    letters = all_letters(formula.atoms())
    automata = {translate(formula, letters, name): name for name in ("builtin", "spot")}
    for automaton, translator in automata.items():
        assert same_language(automaton, letters, reference), f"{translator}: {formula}"


@seeds(3, 12)
def test_a_hundred_random_formulas(seed):
    rng = random.Random(seed)
    formulas = set()
    while len(formulas) < 100:
        formulas.add(random_formula(rng, rng.randint(4, 8)))
    for formula in sorted(formulas, key=str):
        assert_equivalent(formula, to_spot(formula))


@pytest.mark.parametrize(
    "family", [pytest.param(each, marks=[pytest.mark.long] * (each == "lily-patterns")) for each in FAMILIES]
)
def test_patterns(family):
    number = FAMILIES[family]
    for size in range(1, (spot.gen.ltl_pattern_max(number) or SMALLER.get(family, 3)) + 1):
        if (family, size) != TOO_SLOW_TO_PROVE:
            pattern = spot.gen.ltl_pattern(number, *[size] * spot.gen.ltl_pattern_argc(number))
            assert_equivalent(from_spot(pattern), pattern)


def test_tasks_as_people_typed_them():
    with shared("formulas.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    assert len(rows) > 30
    for row in rows:
        meaning = spot.formula(row["meaning_in_spot_syntax"])
        formula = parse(row["formula"], from_spot(meaning).atoms())
        assert to_spot(formula) == meaning, row["formula"]
        assert_equivalent(formula, meaning)


@pytest.mark.parametrize(("ours", "theirs"), [("a U b", "a W b"), ("a W b", "a U b"), ("G F a", "F G a")])
def test_the_proof_tells_languages_apart(ours, theirs):
    letters = all_letters("ab")
    assert not same_language(translate(parse(ours, "ab"), letters), letters, spot.formula(theirs))


def test_grouping_is_spots():
    rng = random.Random(0)
    for _ in range(500):
        text = re.sub("[()]", "", str(random_formula(rng, 7)))
        assert to_spot(parse(text, "abc")) == spot.formula(text), text


def test_satisfiability_is_spots():
    rng = random.Random(0)
    verdicts = []
    for _ in range(200):
        formula = parse(" & ".join(f"({random_formula(rng, 3, 'abcd')})" for _ in range(4)), "abcd")
        verdicts.append(is_satisfiable(formula))
        assert verdicts[-1] != spot.translate(to_spot(formula)).is_empty(), formula
    assert min(verdicts.count(True), verdicts.count(False)) > 20


def test_spot_does_the_work_for_clauses_of_ordinary_size(monkeypatch):
    monkeypatch.delattr(spot_backend.tableau, "translate_clause")
    task = parse("G (a -> X (!a U b)) & F (a & F (b & F (c & F (d & F e)))) & (F G a | G F b)", "abcde")
    assert translate(task, places("abcde"), "spot").transitions
