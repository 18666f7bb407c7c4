import random

from robot_agent.logic import Formula
from robot_agent.logic.automaton import Budget
from robot_agent.logic.translation import translate_clauses
from tests.logic.support import all_letters, holds, lasso_runs, random_formula


def with_goals_inside(rng):
    goals = [Formula("F", (random_formula(rng, rng.randint(0, 1)),)) for _ in range(2)]
    formula = Formula("&", (random_formula(rng, rng.randint(0, 1)), *goals))
    for op in rng.choices("FGXUW|", k=rng.randint(1, 3)):
        formula = Formula(op, (formula,) if op in "FGX" else (random_formula(rng, 1), formula))
    return formula


def test_distributed_clauses_hold_together_just_where_the_formula_does():
    rng, letters = random.Random(1), all_letters("abc")
    split = accepted = 0
    for _ in range(150):
        formula = with_goals_inside(rng)
        clauses = translate_clauses(formula, letters, "builtin", Budget(), distribute=True)
        split += len(clauses) > len(translate_clauses(formula, letters, "builtin", Budget()))
        for _ in range(12):
            prefix = rng.choices(range(len(letters)), k=rng.randint(0, 4))
            lap = rng.choices(range(len(letters)), k=rng.randint(1, 2))
            truth = holds(formula, [letters[i] for i in prefix], [letters[i] for i in lap])
            assert all(lasso_runs(each.automaton, prefix, lap)[0] for each in clauses) == truth, str(formula)
            accepted += truth
    assert split > 50
    assert 400 < accepted < 1400
