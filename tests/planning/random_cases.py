"""Seeded random maps and tasks. `random.laps.txt` has each one's shortest lap, so no draw may change."""

from itertools import permutations, product
from random import Random

CLAUSES = [
    *["G F {0}"] * 5,
    "G F ({0} | {1})",
    "F {0}",
    "G !{0}",
    "F G !{0}",
    "!{0} U {1}",
    "G ({0} -> F {1})",
    "G ({0} -> F {1})",
    "G ({0} -> (!{1} U {2}))",
    "G F ({0} & F {1})",
    "F ({0} & F ({1} & F {2}))",
    "G ({0} -> X {1})",
    "G ({0} -> X !{0})",
    "G F ({0} & X X {0})",
    "G ({0} -> X X !{1})",
    "G ({0} -> (X !{1} & X X !{1} & X X X !{1}))",
    "G F (!{0} & X !{0} & X X {0})",
    "G ({0} -> X (!{0} U {1}))",
    "G ({0} -> X (!{0} W {1}))",
    "G ({0} -> X G !{0})",
    "G F !{0}",
    "(G !{0} | G !{1})",
    "(G F {0} -> G F {1})",
]


def random_case(seed):
    """Return a scenario with the one robot `r`, and the points of a lap."""
    random = Random(seed)
    names, edges = random.choice([_grid, _grid, _sparse_graph])(random)
    atoms, labels = random.sample(names, 4), {}
    if random.random() < 0.4:
        middle = random.choice(names)
        beside = [target for source, target in edges if source == middle]
        labels["region"] = sorted({middle, *beside, random.choice(names)})
        atoms.append("region")
    robot = {"start": random.choice(names)}
    if random.random() < 0.2:
        robot["modes"] = {"load": ["empty", "loaded"]}
        robot["actions"] = {
            "pick": {"when": f"{random.choice(atoms)} & empty", "set": {"load": "loaded"}, "cost": 2},
            "drop": {
                "when": f"{random.choice([*atoms, 'true'])} & loaded",
                "set": {"load": "empty"},
                "cost": 1,
            },
        }
        atoms += ["loaded", "pick", "drop"]
    clauses = [_clause(random, atoms) for _ in range(random.randint(1, 4))]
    robot["task"] = " & ".join(f"({clause})" for clause in clauses)
    map_ = {
        "locations": {name: [0, 0] for name in names},
        "one_way": [[*pair, length] for pair, length in edges.items()],
        "labels": labels,
    }
    points = random.choices(names + atoms[:4] * 2, k=random.randint(0, 3))
    return {"robots": {"r": robot}, "map": map_}, points


def _grid(random):
    cells = list(product(range(random.randint(3, 7)), range(random.randint(3, 7))))
    cells = random.sample(cells, len(cells) - len(cells) // 6)
    reach, edges = random.choice([1, 2]), {}
    for (x, y), (u, v) in permutations(cells, 2):
        if (squared := (x - u) ** 2 + (y - v) ** 2) <= reach and random.random() > 0.05:
            edges[f"c{x}{y}", f"c{u}{v}"] = 1 + squared
    return [f"c{x}{y}" for x, y in cells], edges


def _sparse_graph(random):
    names, edges = [f"n{number}" for number in range(random.randint(5, 20))], {}
    for number, name in enumerate(names):
        for other in {names[number - 1], *random.sample(names, random.randint(0, 1))} - {name}:
            edges[other, name] = None
    for source, target in sorted(edges):
        edges[source, target] = random.choice([0, 1, 2, 3, 5, 8])
        if random.random() < 0.6:
            edges[target, source] = random.choice([1, 2, 3, 5, 8])
    return names, dict(sorted(edges.items()))


def _clause(random, atoms):
    if random.random() < 0.85:
        return random.choice(CLAUSES).format(*random.sample(atoms, 3))
    return _formula(random, atoms, random.randint(2, 5))


def _formula(random, atoms, operators):
    if operators == 0:
        return random.choice(atoms)
    operator = random.choice(["!", "X", "F", "F", "G", "G", "U", "W", "R", "&", "|", "|", "->"])
    if operator in "!XFG":
        return f"{operator} ({_formula(random, atoms, operators - 1)})"
    left = random.randrange(operators)
    return f"({_formula(random, atoms, left)}) {operator} ({_formula(random, atoms, operators - 1 - left)})"
