"""Filters in series, in parallel and in any mixture of the two (handbook figures 14.8 and 14.10)."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Generic, NoReturn, TypeVar

import numpy as np

from frftool.arrays import Array
from frftool.errors import OptionError

MOST_FILTERS, MOST_BRACKETS = 32, 8  # each filter costs a search, and more stop helping long before
# Circuits of one size that grow on. No plan of up to five filters has more parts of one size, and larger ones may
# have thousands.
MOST_RIVALS = 6
Kind = TypeVar("Kind")
State = TypeVar("State")
Action = Callable[[Kind, Array, bool], Array]
"""Applies a filter to an input. The flag says whether this filter `carries` the picture.

A filter that carries passes on what no gain acts on, such as the mean. Of parallel branches, only the first does.
"""


@dataclass(frozen=True)
class Wiring:
    """A circuit's layout: `parts` in series ("*") or in parallel ("+"), or one filter ("f") numbered `place`."""

    joint: str = "f"
    parts: tuple["Wiring", ...] = ()
    place: int = -1

    @classmethod
    def of(cls, joint: str, parts: Sequence["Wiring"]) -> "Wiring":
        flat = [inner for part in parts for inner in (part.parts if part.joint == joint else [part])]
        return flat[0] if len(flat) == 1 else cls(joint, tuple(flat))

    @classmethod
    def parse(cls, text: object) -> "Wiring":
        if not isinstance(text, str):
            raise OptionError(f"a circuit is text such as '(f+f)*f', not {text!r}")
        rest, places = [(len(text), ""), *((n, c) for n, c in [*enumerate(text)][::-1] if not c.isspace())], count()
        too_deep, too_many = f"has over {MOST_BRACKETS} levels of brackets", f"has over {MOST_FILTERS} filters"

        def refuse(cause: str) -> NoReturn:
            at = rest[-1][0]
            raise OptionError(f"the circuit {cause} at character {at + 1}: {text[:at][-60:]} >>>{text[at:][:20]}")

        def joined(joint: str, depth: int) -> Wiring:
            parts: list[Wiring] = []
            while not parts or (rest[-1][1] == joint and rest.pop()):
                parts.append(joined("*", depth) if joint == "+" else one(depth))
            return cls.of(joint, parts)

        def one(depth: int) -> Wiring:
            if rest[-1][1] == "(":
                inner = joined("+", depth + 1) if depth < MOST_BRACKETS and rest.pop() else refuse(too_deep)
                return inner if rest[-1][1] == ")" and rest.pop() else refuse("needs ')', '*' or '+'")
            place = next(places) if rest[-1][1] == "f" else refuse("needs 'f' or '('")
            return cls(place=place) if place < MOST_FILTERS and rest.pop() else refuse(too_many)

        wiring = joined("+", 0)
        return wiring if len(rest) == 1 else refuse("needs '*' or '+'")

    def __str__(self) -> str:
        return self.joint.join(f"({part})" if part.joint == "+" else str(part) for part in self.parts) or "f"

    @property
    def places(self) -> list[int]:
        return [place for part in self.parts for place in part.places] if self.joint != "f" else [self.place]

    def only(self, places: Collection[int]) -> "Wiring":
        """Return the layout with only the filters at these places."""
        kept = [part.only(places) for part in self.parts if any(place in places for place in part.places)]
        return self if self.joint == "f" else Wiring.of(self.joint, kept)

    def contains(self, other: "Wiring") -> bool:
        """Whether leaving out some filters, or none, gives the other layout."""
        if other.joint == "f":
            return True
        if other.joint != self.joint:
            return any(part.contains(other) for part in self.parts)
        rest = other.parts
        for part in self.parts:
            held = 0
            while held < len(rest) and part.contains(Wiring.of(self.joint, rest[: held + 1])):
                held += 1
            rest = rest[held:]
        return not rest

    def extended(self, place: int) -> list["Wiring"]:
        """Return each layout that has one more filter, numbered `place`, to the right of all these."""
        last = len(self.parts) - 1
        endings = [(last, one) for one in self.parts[last].extended(place)] if self.parts else []
        # The new filter may also join a run of the last parts, as when f+f+f becomes f+(f+f)*f.
        for kept in range(1, last):
            endings += [(kept, one) for one in Wiring.of(self.joint, self.parts[kept:])._followed(place)]
        inner = [Wiring.of(self.joint, [*self.parts[:kept], ending]) for kept, ending in endings]
        return [*dict.fromkeys(self._followed(place) + inner)]

    def _followed(self, place: int) -> list["Wiring"]:
        return [Wiring.of(joint, [self, Wiring(place=place)]) for joint in "*+"]

    def run(self, source: Array, action: Action[int], carries: bool = True, backward: bool = False) -> Array:
        """Pass `source` through the circuit. With `backward` and adjoint actions, this is the circuit's adjoint."""
        if self.joint == "f":
            return action(self.place, source, carries)
        parts = [(part, carries if not n else self.joint == "*") for n, part in enumerate(self.parts)]
        if self.joint == "+":
            return np.asarray(sum(part.run(source, action, own, backward) for part, own in parts))
        for part, own in parts[:: -1 if backward else 1]:
            source = part.run(source, action, own, backward)
        return source


@dataclass(frozen=True, eq=False)
class Circuit(Generic[Kind]):
    """A `plan`, and the `filters` at its places so far. Places are filled from the left."""

    plan: Wiring
    filters: Mapping[int, Kind] = field(default_factory=dict)

    @property
    def wiring(self) -> Wiring:
        return self.plan.only(self.filters)

    def including(self, place: int, added: Kind) -> "Circuit[Kind]":
        return Circuit(self.plan, {**self.filters, place: added})

    def run(self, source: Array, action: Action[Kind]) -> Array:
        if not self.filters:
            return source.copy()
        return self.wiring.run(source, lambda place, taken, carries: action(self.filters[place], taken, carries))

    def feed(self, opening: int, source: Array, action: Action[Kind]) -> tuple[Array, bool]:
        """Return the input of a filter at this opening, and whether that filter would carry the picture."""
        fed: list[tuple[Array, bool]] = []

        def probe(place: int, taken: Array, carries: bool) -> Array:
            if place == opening:
                fed.append((taken, carries))
            return taken if fed else action(self.filters[place], taken, carries)

        self.plan.only([*self.filters, opening]).run(source, probe)
        return fed[0]


def grown(
    plan: Wiring, first: State, add: Callable[[State, Wiring], State | None], error: Callable[[State], float]
) -> Iterator[State]:
    """Yield `first`, which is a fit of one filter, and then a fit of each larger part of the plan, smallest first.

    `add` gives a fit the last filter of a larger layout, or returns None if no filter helps there. A part is fitted
    just as if it were the whole plan, so the best fit is at least as good as that of any part.
    """
    rivals, size = [(Wiring(place=0), first)], 1
    while rivals:
        yield from (fit for _, fit in rivals)
        trials = ((one, add(fit, one)) for wiring, fit in rivals for one in wiring.extended(size) if plan.contains(one))
        helped = [(wiring, fit) for wiring, fit in trials if fit is not None]
        rivals, size = sorted(helped, key=lambda rival: error(rival[1]))[:MOST_RIVALS], size + 1
