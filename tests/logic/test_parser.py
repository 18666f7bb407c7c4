import csv
import random
import re

import pytest

from robot_agent.errors import InputError
from robot_agent.logic import Formula, is_satisfiable, lint, parse
from robot_agent.logic.tokens import MAX_DEPTH, MAX_LENGTH
from tests.logic.support import random_formula
from tests.support import shared

NAMES = ["a", "b", "c", "Goal", "Fridge", "F1", "X0", "1", "unloaded", "e.bit0", "bay-2", "main hall"]
NAMES += ["café", "倉庫", "रसोई"]


def atom(name):
    return Formula("atom", name=name)


@pytest.mark.parametrize(
    ("text", "understood"),
    [
        ("[]<>a && <>[]b || ~c", "(G F a & F G b) | !c"),
        ("□◇a ∧ ◊○b ∨ ¬c → (a ↔ b)", "((G F a & F X b) | !c) -> (a <-> b)"),  # noqa: RUF001
        ("a => b <=> c", "a -> (b <-> c)"),
        ("a V b W c U a", "a R (b W (c U a))"),
        ("!a U b & c", "(!a U b) & c"),
        ("G a U b", "(G a) U b"),
        ("(a & b) & (c & a)", "a & b & c & a"),
        ("!!True | Gfalse", "!!true | G false"),
        ("GFa & GF!b & XX(c)", "G F a & G F !b & X X c"),
        ("Xunloaded", "X unloaded"),
        ("GFGoal & GFridge & FX0", "G F Goal & G Fridge & F X0"),
        ("F1 & F 1 & G1", "F1 & F 1 & G 1"),
        ("bay-2->e.bit0", "bay-2 -> e.bit0"),
        ('F"main hall" & F \'main hall\' & "a"', 'F "main hall" & F "main hall" & a'),
        ("Fcafe\u0301 & F倉庫 & F रसोई", "F café & F 倉庫 & F रसोई"),
        ("\tG\u00a0a\r\n& b ", "G a & b"),
    ],
)
def test_spellings(text, understood):
    assert str(parse(text, NAMES)) == understood


def test_the_tree_is_as_written():
    formula = parse("Goal -> X !Fridge", NAMES)
    assert formula == Formula("->", (atom("Goal"), Formula("X", (Formula("!", (atom("Fridge"),)),))))
    assert formula.atoms() == {"Goal", "Fridge"}
    assert formula.uses_next()
    assert not parse("G F X0", NAMES).uses_next()


@pytest.mark.parametrize(
    ("text", "understood"),
    [
        ("G F F & G F G", 'G F "F" & G F "G"'),
        ("GFF", 'G F "F"'),
        ("U U (F)", '"U" U "F"'),
        ("!G W F", '!"G" W "F"'),
    ],
)
def test_places_named_like_operators(text, understood):
    assert str(parse(text, "FGU")) == understood


def test_printing_reads_back_whatever_the_names():
    names = [*NAMES, "G", "GF", "U", "V", "true", "True", "Fa", 'say "hi"', "it's", "a\\", "a->b", "x-", ""]
    rng = random.Random(0)
    for _ in range(1000):
        formula = random_formula(rng, rng.randint(0, 8), names)
        assert parse(str(formula), names) == formula


@pytest.mark.parametrize(
    ("text", "cause", "column"),
    [
        ("G F Gaol", "unknown name 'Gaol'; did you mean 'Goal'?", 4),
        ("G F goal", "unknown name 'goal'; did you mean 'Goal'?", 4),
        ("Fridg", "unknown name 'Fridg'; did you mean 'Fridge'?", 0),
        ("GFunloded", "unknown name 'unloded'; did you mean 'unloaded'?", 2),
        ('F "main hal"', "did you mean 'main hall'?", 2),
        ('"Fa"', "unknown name 'Fa'", 0),
        ("F bay-3", "did you mean 'bay-2'?", 2),
        ("F 0", "unknown name '0'", 2),
        ("G loc=0", "cannot compare values", 5),
        ("a b", "expected an operator", 2),
        ("a and b", "expected an operator such as &, |, -> or U before 'and'", 2),
        ("a G b", "expected an operator", 2),
        ("a & | b", "expected a name or a formula before '|'", 4),
        ("a U ", "but the task ends", 3),
        ("G (a & (b)", "never closed", 2),
        ("G a)", "closes nothing", 3),
        ('F "a', "quote is never closed", 2),
        ("F[0,5] a", "unexpected '['", 1),
        ("倉庫 & < a", "unexpected '<'", 7),
    ],
)
def test_errors_point_at_their_place(text, cause, column):
    with pytest.raises(InputError) as error:
        parse(text, NAMES)
    first, shown, caret = str(error.value).splitlines()
    assert cause in first
    assert (shown, caret) == (f"  {text.rstrip()}", f"  {' ' * column}^")


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("patrol(main hall)", "put the name 'main hall' in quotes"),
        ("F a AND F a", "write '&'"),
        ("G -a", "write '!'"),
        ("always(a)", "write 'G'"),
        ("◻a", "write 'G'"),
        ("F “main hall”", "write '\"'"),
    ],
)
def test_other_spellings_are_told_ours(text, hint):
    with pytest.raises(InputError, match=hint):
        parse(text, ["a", "main hall"])


def test_an_error_in_a_long_task_shows_its_surroundings():
    with pytest.raises(InputError) as error:
        parse("a &\n" * 500 + "zzz" + " & b" * 500, NAMES)
    _, shown, caret = str(error.value).splitlines()
    assert len(shown) < 110
    assert shown[caret.index("^") :].startswith("zzz")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param(" ", "empty", id="blank"),
        pytest.param("a" + " " * MAX_LENGTH, "the limit is 50,000", id="long"),
        pytest.param("!" * (MAX_DEPTH + 1) + "a", "nested", id="just too deep"),
        pytest.param("(" * 9000 + "a" + ")" * 9000, "nested", id="brackets"),
        pytest.param("a U " * 9000 + "a", "nested", id="chain"),
        pytest.param("(" * 60 + "a" + " & b | c)" * 60, "nested", id="to the left"),
    ],
)
def test_limits(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text, NAMES)


def test_the_deepest_task_is_safe_to_use():
    text = "a R (" * MAX_DEPTH + "b" + ")" * MAX_DEPTH
    formula = parse(text, NAMES)
    assert {formula} == {parse(str(formula), NAMES)}
    assert is_satisfiable(formula)
    assert lint(text, NAMES) == []


def test_any_text_is_read_or_refused():
    rng = random.Random(0)
    pieces = [*"aab()()!&|GFXU \"'\\-<>=", "->", "[]", "true"]
    read = 0
    for _ in range(3000):
        try:
            formula = parse("".join(rng.choices(pieces, k=rng.randint(1, 5))), "abF")
        except InputError:
            continue
        read += 1
        assert parse(str(formula), "abF") == formula
    assert read > 50


def test_tasks_as_people_typed_them_mention_the_names_that_they_mean():
    with shared("formulas.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    for row in rows:
        meaning = row["meaning_in_spot_syntax"]
        found = re.findall(r'"([^"]+)"|[GFX]*([^\W GFXU][\w.]*)', meaning)
        names = {quoted or plain for quoted, plain in found}
        assert parse(row["formula"], names).atoms() == names
