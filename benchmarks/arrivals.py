"""What one day costs for 1,500 instruments, by how it arrives. Each is a whole process, beside an appended day."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import pandas as pd

from benchmarks import data
from benchmarks.measure import Figure, process, set_up_as_recommended

COUNT, HISTORY, ROUNDS = 1500, 600, 3
PORTFOLIOS = 10
_REPORTED = (
    '\n[[instruments.reported]]\nname = "house"\ndated = "covered"\n'
    'source = { type = "file", path = "var.csv", symbol = "*" }\n'
)
_ENTRY = "[[instruments]]\n"
_REGIME = 'actual = { type = "file", path = "actual.csv", symbol = "*" }\nregime = "basel"\n'
_LIMIT_AND_EVENTS = """official = true

[[instruments.limits]]
name = "board"
max = 3.5
warn_at = 0.8

[[channels]]
name = "every event"
type = "log"
events = ["alerts", "exceptions", "zones", "days", "morning"]
"""


@dataclass(frozen=True)
class _Book:
    folder: Path
    prices: pd.DataFrame

    def write(self, prices: pd.DataFrame) -> None:
        prices.to_csv(self.folder / "prices.csv", float_format="%.9g")

    def configure(self, change: Callable[[str], str]) -> None:
        config = self.folder / "monitor.toml"
        text = change(config.read_text())
        assert text != config.read_text()
        config.write_text(text)

    def run(self, day: int) -> float:
        """The seconds of a cycle on the data up to this many days after the first load."""
        as_of = str(self.prices.index[HISTORY + day - 1].date())
        environment = {"XDG_STATE_HOME": str(self.folder)}
        return process("run", "--once", "--as-of", as_of, folder=self.folder, environment=environment)[0]


def _appended(book: _Book, day: int) -> None:
    book.write(book.prices[: HISTORY + day])


def _rolling(book: _Book, day: int) -> None:
    book.write(book.prices[day : HISTORY + day])


def _with_reported(book: _Book, day: int) -> None:
    """The firm's VaR is 2.33 times the standard deviation of the last 60 moves."""
    prices = book.prices[: HISTORY + day]
    book.write(prices)
    var = 233 * prices.pct_change().rolling(60, min_periods=5).std().shift()
    var.to_csv(book.folder / "var.csv", float_format="%.4f")
    if day == 0:
        book.configure(lambda text: text + _REPORTED)


def _as_desks(book: _Book, day: int) -> None:
    """That VaR is official, under a regime and a limit. The actual P&L adds a little of another desk's move."""
    _with_reported(book, day)
    moves = 100 * book.prices[: HISTORY + day].pct_change()
    (moves + 0.2 * moves.to_numpy()[:, ::-1]).to_csv(book.folder / "actual.csv", float_format="%.4f")
    if day == 0:
        book.configure(lambda text: text.replace(_ENTRY, _ENTRY + _REGIME, 1) + _LIMIT_AND_EVENTS)


def _with_portfolios(book: _Book, day: int) -> None:
    """Between them they hold every instrument."""
    _appended(book, day)
    for number in range(PORTFOLIOS * (day == 0)):
        members = book.prices.columns[number::PORTFOLIOS]
        weights = ", ".join(f"{name} = {1 / len(members):.6f}" for name in members)
        entry = f'\n[[portfolios]]\nname = "P{number}"\nweights = {{ {weights} }}\n'
        book.configure(lambda text, entry=entry: text + entry)  # type: ignore[misc]


def _corrected(book: _Book, day: int) -> None:
    """Each day's prices first come a little wrong, and the next day's file corrects them all."""
    prices = book.prices[: HISTORY + day].copy()
    prices.iloc[-1] *= 1.002
    book.write(prices)


def _new_threshold(book: _Book, day: int) -> None:
    _appended(book, day)
    if day:
        book.configure(
            lambda text: text.replace(f"resolve_after = {19 + day}", f"resolve_after = {20 + day}")
        )


_ARRIVALS = {
    "an appended day": (_appended, 1),
    "a day from a rolling file": (_rolling, 2),
    "a day with a reported VaR for each": (_with_reported, 2),
    "a day with a regime, two P&Ls and a limit for each": (_as_desks, 3),
    f"a day with {PORTFOLIOS} portfolios": (_with_portfolios, 2),
    "a day that also corrects yesterday for each": (_corrected, 3),
    "a day with a changed rule threshold": (_new_threshold, 3),
}


def arrivals(scratch: Path) -> Iterator[Figure]:
    """The arrivals take turns, so that a slow spell of the machine falls on all of them."""
    prices = data.panel(COUNT, HISTORY + ROUNDS)
    loaded = _Book(set_up_as_recommended(scratch / "arrivals", prices[:HISTORY]), prices)
    loaded.run(0)
    books = {}
    for number, (work, (arrive, _)) in enumerate(_ARRIVALS.items()):
        books[work] = _Book(Path(shutil.copytree(loaded.folder, scratch / f"arrival{number}")), prices)
        arrive(books[work], 0)
        books[work].run(0)
    times: dict[str, list[float]] = {work: [] for work in _ARRIVALS}
    for day in range(1, ROUNDS + 1):
        for work, (arrive, _) in _ARRIVALS.items():
            arrive(books[work], day)
            times[work].append(books[work].run(day))
    appended = times.pop("an appended day")
    for work, taken in times.items():
        ratio = median(seconds / plain for seconds, plain in zip(taken, appended, strict=True))
        detail = f"{median(taken):.1f} against {median(appended):.1f} s"
        yield Figure(
            f"{work}, for {COUNT:,} instruments, times an appended day",
            ratio,
            detail,
            at_most=_ARRIVALS[work][1],
        )
