"""The answer of `check`."""

from collections.abc import Iterator, Mapping
from typing import Any

from monitor.records import AnyRow


class Result(Mapping[str, Any]):
    """One window's result. Each field is both an attribute and a key; one that is missing is None."""

    __slots__ = ("_fields",)

    def __init__(self, fields: AnyRow) -> None:
        self._fields = fields

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._fields:
            raise AttributeError(f"a result has no field '{name}'")
        return self._fields[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._fields]

    def __repr__(self) -> str:
        shown = ("as_of", "n", "status", "kn", "critical_value", "p_value", "rejected", "flags")
        return f"Result({', '.join(f'{name}={self[name]!r}' for name in shown)})"
