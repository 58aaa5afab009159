"""Numbers that carry their first and second derivatives by the parameters. One that is always zero is not kept."""

from dataclasses import dataclass, field
from itertools import combinations_with_replacement, product
from typing import Any

from monitor.stats.compiled.vector_code import Code, Variable

Key = tuple[int, ...]
"""Empty for the value, and else the places of the parameters that it is differentiated by, the larger first."""


@dataclass(frozen=True)
class Jet:
    parts: dict[Key, Any] = field(default_factory=dict)

    @classmethod
    def parameter(cls, value: Any, place: int) -> "Jet":
        return cls({(): value, (place,): 1.0})

    def __getitem__(self, key: Key) -> Any:
        return self.parts.get(key, 0.0)

    @property
    def value(self) -> Any:
        return self[()]

    def __add__(self, other: "Jet") -> "Jet":
        return Jet({key: self[key] + other[key] for key in self.parts | other.parts})

    def scaled(self, factor: Any) -> "Jet":
        return Jet({key: part * factor for key, part in self.parts.items()})

    def plus_product(self, left: "Jet", right: "Jet") -> "Jet":
        """Each term is added as it is made, which lets the two steps fuse."""
        parts = dict(self.parts)
        pairs = sorted(product(left.parts, right.parts), key=lambda pair: -len(pair[0]))
        for one, other in pairs:
            if len(key := tuple(sorted(one + other, reverse=True))) <= 2:
                parts[key] = (
                    parts.get(key, 0.0) + left[one] * (2.0 if one == other != () else 1.0) * right[other]
                )
        return Jet(parts)

    def squared(self) -> "Jet":
        """Of one that is linear in the parameters."""
        twice, places = self.scaled(2.0), sorted((key for key in self.parts if key), reverse=True)
        second = {
            one + other: self[one] * twice[other] for one, other in combinations_with_replacement(places, 2)
        }
        return Jet(
            {(): self.value * self.value, **{key: self[key] * twice.value for key in places}, **second}
        )


class JetVariable:
    """A jet that is carried through a loop. ``like`` has every part that it will come to have."""

    def __init__(self, code: Code, start: Jet, like: Jet) -> None:
        self.parts = {key: Variable(code, start[key]) for key in like.parts | start.parts}

    def get(self) -> Jet:
        return Jet({key: variable.get() for key, variable in self.parts.items()})

    def set(self, jet: Jet) -> None:
        assert jet.parts.keys() <= self.parts.keys()
        for key, variable in self.parts.items():
            variable.set(jet[key])
