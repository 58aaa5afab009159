"""Sizes far above those of real files, at which reading is refused before it exhausts the machine."""

from monitor.errors import InputError

MAX_BYTES = 500_000_000  # as stored, and as unpacked
MAX_COLUMNS = 20_000
MAX_CELLS = 50_000_000


def check_size(name: str, size: int, *, unpacked: bool = False) -> None:
    if size > MAX_BYTES:
        what = "unpacks to" if unpacked else "holds"
        raise InputError(
            f"{name}: it {what} more than the limit of {MAX_BYTES // 10**6} MB; split it, or export less"
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{name}: it has more than the limit of {MAX_COLUMNS:,} columns; split it")
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{name}: it has more than the limit of {MAX_CELLS:,} cells; split it, or export less"
        )
