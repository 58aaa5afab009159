"""How long work reports on itself. This one tells nobody; the CLI draws a bar."""


class Progress:
    def expect(self, count: int) -> None:
        """More work has come to light."""

    def fitting(self) -> None:
        """Models are about to be fitted, which the first time means compiling."""

    def advance(self, count: int) -> None:
        """Some of it is done."""
