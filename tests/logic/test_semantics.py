import random

from rendezvous_sim.analysis import semantics
from tests.logic.support import all_letters, holds, random_formula


def test_the_verifier_agrees_with_an_independent_evaluator():
    rng, letters = random.Random(1), all_letters("abc")
    labels = {name: [letter for letter in letters if name in letter] for name in "abc"}
    for _ in range(300):
        formula = random_formula(rng, rng.randint(1, 6))
        prefix, lap = rng.choices(letters, k=rng.randint(0, 2)), rng.choices(letters, k=rng.randint(1, 4))
        assert semantics.holds(formula, prefix, lap, labels) == holds(formula, prefix, lap), str(formula)
