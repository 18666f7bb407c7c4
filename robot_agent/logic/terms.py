"""The normal form that both translators start from.

A term has no negation and six operators: `letters`, `&`, `|`, `X`, `U` and `W`. Whatever speaks only of the
present becomes the set of letters that satisfy it, so `a & b` is false at once where no location is both.
`F x` is `true U x` and `G x` is `x W false`.

Equal terms are one object, or nested `<->` would double in size at each level. Operands are sorted, so that
the order in which a task lists its clauses leaves no trace in the automaton.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain, product
from math import prod
from operator import and_, or_

from robot_agent.logic.automaton import Budget
from robot_agent.logic.formula import Formula

_CLAUSE_STEPS = 1000  # about the least that it takes to translate one


@dataclass(frozen=True, eq=False, slots=True)
class Term:
    op: str
    args: tuple["Term", ...]
    letters: int  # for op "letters": one bit for each letter that satisfies it
    serial: int  # operands have lower numbers

    def subterms(self) -> list["Term"]:
        """Return this term and all below it, once each, operands first."""
        found, stack = {self}, [self]
        while stack:
            fresh = set(stack.pop().args) - found
            found |= fresh
            stack += fresh
        return sorted(found, key=lambda term: term.serial)

    def conjuncts(self) -> tuple["Term", ...]:
        return self.args if self.op == "&" else (self,)

    def is_always(self) -> bool:
        return self.op == "W" and self.args[1].op == "letters" and not self.args[1].letters


def clauses(
    formula: Formula, letters: Sequence[frozenset[str]], budget: Budget, distribute: bool = False
) -> dict[Term, str]:
    """Return at least one term, such that the formula holds exactly where all of them do.

    Each comes with the part of the formula that it stems from. With `distribute`, an `&` that lies under
    other operators is brought to the top where that keeps the meaning, which gives more and smaller terms.
    """
    terms = _Terms(letters, budget)
    sources: dict[Term, str] = {}
    for text, part in sorted({str(part): part for part in _conjuncts(formula)}.items()):
        whole, _ = terms.convert(part)
        for term in terms.distribute(whole) if distribute else whole.conjuncts():
            sources.setdefault(term, text)
    _settle_responses(terms, sources)
    invariants = [term for term in sources if term.is_always() and term.args[0].op == "letters"]
    if not invariants:
        return sources
    # A thousand forbidden places make one clause.
    merged = {terms.always(terms.join("&", [term.args[0] for term in invariants])): sources[invariants[0]]}
    for term in invariants:
        del sources[term]
    return merged | sources


def _conjuncts(formula: Formula) -> list[Formula]:
    return [part for arg in formula.args for part in _conjuncts(arg)] if formula.op == "&" else [formula]


def _settle_responses(terms: "_Terms", sources: dict[Term, str]) -> None:
    """Beside `G F a`, `G (a -> F b)` is `G F b`, while `G (b -> F a)` and `F a` say nothing more.

    Each of them would double the automaton, and a recurring goal adds no state to it.
    """
    recurring = [letters for term in sources if (letters := terms.recurring_letters(term)) is not None]
    for letters in recurring:  # The list grows by the responses that turn out to recur.
        for term in list(sources):
            if (response := terms.as_response(term)) is None:
                continue
            trigger, eventually = response
            goal = eventually.args[1]
            if goal.op == "letters" and not letters & ~goal.letters:
                del sources[term]
            elif not letters & ~trigger and letters:
                text = sources.pop(term)
                for part in terms.always(eventually).conjuncts():
                    if part not in sources and (more := terms.recurring_letters(part)) is not None:
                        recurring.append(more)
                    sources.setdefault(part, text)


class _Terms:
    def __init__(self, letters: Sequence[frozenset[str]], budget: Budget) -> None:
        self.budget = budget
        self.made: dict[tuple[str, tuple[Term, ...], int], Term] = {}
        self.distributed: dict[Term, list[Term]] = {}
        self.holds: defaultdict[str, int] = defaultdict(int)
        for index, letter in enumerate(letters):
            for name in letter:
                self.holds[name] |= 1 << index
        self.true = self.make("letters", letters=(1 << len(letters)) - 1)
        self.false = self.make("letters")

    def convert(self, formula: Formula) -> tuple[Term, Term]:
        """Return terms for the formula and for its negation."""
        args = sorted(formula.args, key=str) if formula.op in ("&", "|") else formula.args
        pairs = [self.convert(arg) for arg in args]
        yes, no = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        match formula.op:
            case "true":
                return self.true, self.false
            case "false":
                return self.false, self.true
            case "atom":
                holds = self.holds[formula.name]
                return self.make("letters", (), holds), self.make("letters", (), self.true.letters ^ holds)
            case "!":
                return no[0], yes[0]
            case "&":
                return self.join("&", yes), self.join("|", no)
            case "|":
                return self.join("|", yes), self.join("&", no)
            case "->":
                return self.join("|", [no[0], yes[1]]), self.join("&", [yes[0], no[1]])
            case "<->":
                mixed = [self.join("&", [yes[0], no[1]]), self.join("&", [no[0], yes[1]])]
                return self.join("|", [self.join("&", yes), self.join("&", no)]), self.join("|", mixed)
            case "X":
                return self.next(yes[0]), self.next(no[0])
            case "F":
                return self.eventually(yes[0]), self.always(no[0])
            case "G":
                return self.always(yes[0]), self.eventually(no[0])
            case "U":
                return self.until("U", *yes), self.until("W", no[1], self.join("&", no))
            case "W":
                return self.until("W", *yes), self.until("U", no[1], self.join("&", no))
            case "R":
                return self.until("W", yes[1], self.join("&", yes)), self.until("U", *no)
            case "M":
                return self.until("U", yes[1], self.join("&", yes)), self.until("W", *no)
        raise ValueError(f"unknown operator {formula.op!r}")

    def make(self, op: str, args: tuple[Term, ...] = (), letters: int = 0) -> Term:
        self.budget.spend(1 + len(args))
        return self.made.setdefault((op, args, letters), Term(op, args, letters, len(self.made)))

    def join(self, op: str, operands: Iterable[Term]) -> Term:
        """Return a flat `&` or `|` in which at most one operand is a set of letters."""
        neutral, decisive = (self.true, self.false) if op == "&" else (self.false, self.true)
        flat = {part for term in operands for part in (term.args if term.op == op else [term])}
        sets = [term.letters for term in flat if term.op == "letters"]
        present = self.make("letters", (), reduce(and_ if op == "&" else or_, sets, neutral.letters))
        args = sorted((term for term in flat if term.op != "letters"), key=lambda term: term.serial)
        if present is decisive or not args:
            return present
        if present is not neutral:
            args.insert(0, present)
        return self.make(op, tuple(args)) if len(args) > 1 else args[0]

    def next(self, term: Term) -> Term:
        return term if term in (self.true, self.false) else self.make("X", (term,))

    def until(self, op: str, left: Term, right: Term) -> Term:
        if op == "W" and right is self.false:
            return self.always(left)
        if op == "W" and left is self.true:
            return self.true
        if right in (self.true, self.false, left) or left is self.false:
            return right
        return self.make(op, (left, right))

    def eventually(self, term: Term) -> Term:
        return term if self.is_eventually(term) else self.until("U", self.true, term)

    def always(self, term: Term) -> Term:
        """Return `G term` in as many conjuncts as possible, since those are translated apart."""
        if term in (self.true, self.false) or term.is_always():
            return term
        if term.op == "&":
            return self.join("&", [self.always(arg) for arg in term.args])
        if self.is_eventually(term):
            # G F (a & F b) is G F a & G F b: one state, where the former needs one per set of pending goals.
            parts = term.args[1].conjuncts()
            if later := [part for part in parts if self.is_eventually(part)]:
                now = self.eventually(self.join("&", set(parts) - set(later)))
                return self.join("&", [self.always(goal) for goal in (now, *later)])
        return self.make("W", (term, self.false))

    def distribute(self, term: Term) -> list[Term]:
        """Return terms whose conjunction is `term`."""
        if term not in self.distributed:
            parts = (each for part in self._distribute(term) for each in part.conjuncts())
            self.distributed[term] = list(dict.fromkeys(parts))
        return self.distributed[term]

    def _distribute(self, term: Term) -> list[Term]:
        operands = [self.distribute(arg) for arg in term.args]
        if term.op == "&":
            return list(chain(*operands))
        if term.op == "|":
            self.budget.spend(_CLAUSE_STEPS * prod(map(len, operands)))
            return [self.join("|", choice) for choice in product(*operands)]
        if term.op == "X":
            return [self.next(part) for part in operands[0]]
        if term.is_always():
            return [self.always(part) for part in operands[0]]
        if term.op in ("U", "W"):
            # F (a & F b & F c) is F (a & F b) & F (a & F c), since the earlier `a` serves for both.
            later = [part for part in operands[1] if self.is_eventually(part)]
            now = [part for part in operands[1] if not self.is_eventually(part)]
            if later:
                return [self.until(term.op, term.args[0], self.join("&", [*now, goal])) for goal in later]
        return [term]

    def is_eventually(self, term: Term) -> bool:
        return term.op == "U" and term.args[0] is self.true

    def recurring_letters(self, term: Term) -> int | None:
        """For `G F a`, the letters of `a`."""
        if term.is_always() and self.is_eventually(term.args[0]) and term.args[0].args[1].op == "letters":
            return term.args[0].args[1].letters
        return None

    def as_response(self, term: Term) -> tuple[int, Term] | None:
        """For `G (a -> F b)`, the letters of `a`, and `F b`. A plain `F b` has no letters."""
        if self.is_eventually(term):
            return 0, term
        if term.is_always() and term.args[0].op == "|" and len(term.args[0].args) == 2:
            present, later = term.args[0].args
            if present.op == "letters" and self.is_eventually(later):
                return self.true.letters ^ present.letters, later
        return None
