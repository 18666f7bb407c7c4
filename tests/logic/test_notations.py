"""Prefix notation, `M` and `xor`."""

import random
import re

import pytest

from rendezvous_sim.analysis import semantics
from robot_agent.errors import InputError
from robot_agent.logic import Formula, lint, parse, translate
from tests.logic.support import (
    all_letters,
    each_translator,
    holds,
    lasso_runs,
    needs_spot,
    random_formula,
    same_language,
    to_spot,
)

NAMES = ["a", "b", "c", "p0", "main hall"]


@pytest.mark.parametrize(
    ("text", "understood"),
    [
        ("& G F a G F b", "G F a & G F b"),
        ("G i a F b", "G (a -> F b)"),
        ('G e "a" ! "main hall"', 'G (a <-> !"main hall")'),
        ("^ a X b", "!(a <-> X b)"),
        ("& U t a V f ! b", "(true U a) & (false R !b)"),
        ("| W a b | M a b R a b", "(a W b) | (a M b) | (a R b)"),
        ("t", "true"),
        ("&&a!b GFp0", "a & !b & G F p0"),
        ('G i"a"F"b"', "G (a -> F b)"),
        ("&& []<> a [] -> b <> c", "G F a & G (b -> F c)"),
        ("&\tGF a\r\n  G\u00a0! b\n", "G F a & G !b"),
        ("a M b U c & a", "(a M (b U c)) & a"),
        ("a | b xor c & a", "a | !(b <-> (c & a))"),
        ("F a ^ (b)⊕(c)", "!((F a) <-> !(b <-> c))"),
    ],
)
def test_spellings(text, understood):
    assert str(parse(text, NAMES)) == understood


@pytest.mark.parametrize(
    ("text", "understood"),
    [
        ("G F i & G F e & G !t & F f", "G F i & G F e & G !t & F f"),
        ("G F M & F xor & G !^ & F a^b", "G F M & F xor & G !^ & F a^b"),
        ("M M M", "M M M"),
        ("xor xor xor", "!(xor <-> xor)"),
        ("t", "t"),
        ("& G F e G F i", "G F e & G F i"),
        ("G i a F e", "G (a -> F e)"),
        ("G i i F i", "G (i -> F i)"),
        ('G i "i" F "e"', "G (i -> F e)"),
        ("& F a F f", "F a & F f"),
        ('V f ! "f"', "false R !f"),
    ],
)
def test_places_named_like_the_operators(text, understood):
    names = ["a", "i", "e", "t", "f", "M", "xor", "^", "a^b"]
    assert str(parse(text, names)) == understood


def test_a_task_that_counting_cannot_settle_is_refused():
    with pytest.raises(InputError, match="may be an operator of prefix notation or a name"):
        parse("& i i a a", "ai")


@pytest.mark.parametrize(
    ("text", "cause", "column"),
    [
        ("& G F a", "read as prefix notation, the task lacks 1 operand", 7),
        ("G i a F b c", "read as prefix notation, the task is complete before this", 10),
        ("G i a F p1", "unknown name 'p1'", 8),
        ("G F e & G F a", "unknown name 'e'", 4),
        ("G F e", "unknown name 'e'", 4),
        ("G F t", "unknown name 't'", 4),
        ("G (a & f)", "unknown name 'f'", 7),
        ("a XOR b", "write ' xor '", 2),
        ("a^b", "write ' xor '", 0),
    ],
)
def test_errors_are_about_the_notation_that_was_meant(text, cause, column):
    with pytest.raises(InputError) as error:
        parse(text, NAMES)
    first, _, caret = str(error.value).splitlines()
    assert (cause in first, caret) == (True, f"  {' ' * column}^")


def test_prefix_notation_warns_only_of_names_that_are_constants():
    assert lint("| a & i G a F b U a U b c", "abc") == []
    assert "f is read as the name here" in lint("& F a F f", "af")[0]
    assert "t is read as the constant here" in lint('U t "a"', "at")[0]
    assert lint('U true "t"', "at") == []


def test_long_chains_are_flat_and_deep_ones_are_refused():
    assert len(parse("& " * 2000 + "a " * 2001, "a").args) == 2001
    with pytest.raises(InputError, match="nested"):
        parse("U a " * 9000 + "a", "a")
    with pytest.raises(InputError, match="put the names in quotes"):
        parse("& " + "i " * 20_000, "i")


@needs_spot
def test_what_spot_writes_is_read_as_spot_means_it():
    import spot

    names = ["p0", "i", "e", "main hall"]
    formulas = spot.randltl(names, 200, seed=1, tree_size=(3, 12), simplify=0)
    for formula in formulas:
        infix = re.sub(r"(?<!p)0", " false", str(formula)).replace("1", " true")
        for text in (formula.to_str("lbt"), infix) if spot.atomic_prop_collect(formula) else ():
            assert spot.are_equivalent(to_spot(parse(text, names)), formula), text


def with_strong_release(formula):
    op = "M" if formula.op in ("R", "U") else formula.op
    return Formula(op, tuple(map(with_strong_release, formula.args)), formula.name)


@each_translator
def test_translators_and_the_verifier_agree_with_the_definition_of_m(translator):
    rng, letters = random.Random(0), all_letters("abc")
    labels = {name: [at for at, letter in enumerate(letters) if name in letter] for name in "abc"}
    for _ in range(100):
        formula = with_strong_release(Formula("R", (random_formula(rng, 2), random_formula(rng, 2))))
        formula = rng.choice([formula, Formula("!", (formula,)), Formula("G", (formula,))])
        assert parse(str(formula), "abc") == formula
        automaton = translate(formula, letters, translator)
        for _ in range(5):
            prefix, lap = (rng.choices(range(8), k=rng.randint(least, 3)) for least in (0, 1))
            expected = holds(formula, [letters[at] for at in prefix], [letters[at] for at in lap])
            assert lasso_runs(automaton, prefix, lap) == (expected, expected)
            assert semantics.holds(formula, prefix, lap, labels) == expected


@needs_spot
@each_translator
@pytest.mark.parametrize("text", ["a M b", "!(a M X b)", "G (a xor X b) | F a xor (b M c)"])
def test_m_and_xor_mean_what_they_do_in_spot(text, translator):
    import spot

    letters = all_letters("abc")
    assert same_language(translate(parse(text, "abc"), letters, translator), letters, spot.formula(text))
