"""Random formulas, and two judges that share no code with the translators: Spot, and LTL's definition."""

from itertools import combinations

import networkx as nx
import pytest

from robot_agent.logic import Formula, spot_backend

needs_spot = pytest.mark.skipif(not spot_backend.is_available(), reason="Spot is not installed")
each_translator = pytest.mark.parametrize("translator", ["builtin", pytest.param("spot", marks=needs_spot)])

_SPOT_NAMES = {
    **{"true": "tt", "false": "ff", "!": "Not", "&": "And", "|": "Or", "->": "Implies", "<->": "Equiv"},
    **{op: op for op in "XFGUWRM"},
}


def all_letters(names):
    names = sorted(names)
    return [frozenset(some) for size in range(len(names) + 1) for some in combinations(names, size)]


def places(names):
    """The letters of a map with one location for each name, after one that has no name."""
    return [frozenset(), *(frozenset({name}) for name in names)]


def random_formula(rng, operators, names="abc"):
    if not operators:
        return (
            Formula("atom", name=rng.choice(names))
            if rng.random() < 0.96
            else Formula(rng.choice(["true", "false"]))
        )
    op = rng.choice(["!", "X", "X", "F", "F", "G", "G", "&", "&", "|", "|", "->", "<->", "U", "U", "W", "R"])
    if op in "!XFG":
        return Formula(op, (random_formula(rng, operators - 1, names),))
    left = rng.randrange(operators)
    args = [random_formula(rng, size, names) for size in (left, operators - 1 - left)]
    if op in "&|":
        args = [part for arg in args for part in (arg.args if arg.op == op else [arg])]
    return Formula(op, tuple(args))


def to_spot(formula):
    import spot

    if formula.op == "atom":
        return spot.formula.ap(formula.name)
    build, args = getattr(spot.formula, _SPOT_NAMES[formula.op]), [to_spot(arg) for arg in formula.args]
    return build(args) if formula.op in "&|" else build(*args)


def from_spot(formula):
    if formula.kindstr() == "ap":
        return Formula("atom", name=formula.ap_name())
    if formula.kindstr() == "Xor":
        return from_spot(formula.unabbreviate("^"))
    # The strong next differs from X only on finite words.
    op = {name: op for op, name in _SPOT_NAMES.items()}[formula.kindstr().removeprefix("strong_")]
    return Formula(op, tuple(map(from_spot, formula)))


def same_language(automaton, letters, reference):
    """Have Spot prove that an automaton over all letters accepts just what its own formula describes."""
    import buddy
    import spot

    graph = spot.make_twa_graph()
    graph.set_generalized_buchi(automaton.marks)
    graph.new_states(automaton.states)
    cubes = [buddy.bddtrue] * len(letters)
    for name in sorted(frozenset().union(*letters)):
        variable = graph.register_ap(spot.formula.ap(name))
        literals = buddy.bdd_nithvar(variable), buddy.bdd_ithvar(variable)
        cubes = [cube & literals[name in letter] for cube, letter in zip(cubes, letters, strict=True)]
    for source, letter, target, seen in automaton.transitions:
        graph.new_edge(source, target, cubes[letter], [m for m in range(automaton.marks) if seen >> m & 1])
    graph.merge_edges()
    if graph.intersects(spot.translate(spot.formula.Not(reference))):
        return False
    return spot.contains(spot.postprocess(graph, "small"), spot.translate(reference))


def holds(formula, prefix, lap):
    """Evaluate a formula on the letters `prefix lap lap ...`, by fixed points.

    This is the independent oracle of `rendezvous_sim.analysis.semantics`, which looks ahead instead.
    """
    word = prefix + lap
    after = [*range(1, len(word)), len(prefix)]

    def until(left, right, weak):
        values = [weak] * len(word)
        for _ in word:
            values = [r or (l and values[i]) for l, r, i in zip(left, right, after, strict=True)]  # noqa: E741
        return values

    def truth(node):
        args = [truth(arg) for arg in node.args]
        both = list(zip(*args, strict=True))
        return {
            "true": lambda: [True] * len(word),
            "false": lambda: [False] * len(word),
            "atom": lambda: [node.name in letter for letter in word],
            "!": lambda: [not value for value in args[0]],
            "&": lambda: list(map(all, both)),
            "|": lambda: list(map(any, both)),
            "->": lambda: [a <= b for a, b in both],
            "<->": lambda: [a == b for a, b in both],
            "X": lambda: [args[0][i] for i in after],
            "F": lambda: until([True] * len(word), args[0], weak=False),
            "G": lambda: until(args[0], [False] * len(word), weak=True),
            "U": lambda: until(*args, weak=False),
            "W": lambda: until(*args, weak=True),
            "R": lambda: until(args[1], list(map(all, both)), weak=True),
            "M": lambda: until(args[1], list(map(all, both)), weak=False),
        }[node.op]()

    return truth(formula)[0]


def lasso_runs(automaton, prefix, lap):
    """Tell whether some run accepts the letter indices `prefix lap lap ...`, and whether a tight one does."""
    moves = {}
    for source, letter, target, seen in automaton.transitions:
        moves.setdefault((source, letter), []).append((target, seen))

    def read(state, word):
        runs = {(state, 0)}
        for letter in word:
            runs = {(to, seen | more) for at, seen in runs for to, more in moves.get((at, letter), [])}
        return runs

    laps = nx.MultiDiGraph()
    queue = list({state for state, _ in read(0, prefix)})
    for state in queue:
        for target, seen in read(state, lap):
            laps.add_edge(state, target, seen=seen)
            if target not in queue:
                queue.append(target)

    full = (1 << automaton.marks) - 1
    accepts = False
    for component in nx.strongly_connected_components(laps):
        inside = [seen for *_, seen in laps.subgraph(component).edges(data="seen")]
        accepts |= bool(inside) and all(any(seen >> m & 1 for seen in inside) for m in range(automaton.marks))
    return accepts, any(source == target and seen == full for source, target, seen in laps.edges(data="seen"))
