"""Text whose columns are parted by spaces, where a name or a date may hold spaces too."""

import re
from collections import Counter
from itertools import accumulate, pairwise

from monitor.feeds.files import words

_HEADER_LINES = 40
_QUOTED = re.compile(r'"[^"]*"')
_KEPT_SPACE = "\0"  # text with this character in it has been refused


def spaced_rows(lines: list[str], sample: list[str]) -> tuple[list[list[str]], int]:
    """Also gives the number of cells in the last line. ``sample`` has lines with digits."""
    is_wide = 2 * sum("  " in line.strip() for line in sample) > len(sample)
    gap = re.compile(r"\s{2,}" if is_wide else r"\s+(?!\s|\d\d?:\d\d)")
    rows = [_cells(line, gap) for line in lines]
    if sample:
        width = Counter(len(_cells(line, gap)) for line in sample).most_common(1)[0][0]
        typical = next(line for line in sample[::-1] if len(_cells(line, gap)) == width)
        for place, line in enumerate(lines[:_HEADER_LINES]):
            if line.strip() and len(rows[place]) != width and not line.strip()[0].isdigit():
                rows[place] = _fitted(line, typical, _cells(typical, gap)) or _unfitted(line, rows[place])
    return rows, len(rows[-1]) if rows else 0


def _cells(line: str, gap: re.Pattern[str]) -> list[str]:
    """Spaces within quotes part nothing, unless the whole line is quoted."""
    line = line.strip()
    if '"' in line and not _QUOTED.fullmatch(line):
        line = _QUOTED.sub(lambda quoted: quoted[0].replace(" ", _KEPT_SPACE), line)
    return [cell.strip('"').replace(_KEPT_SPACE, " ") for cell in gap.split(line)]


def _unfitted(line: str, cells: list[str]) -> list[str]:
    """A title such as "Gold price" is one cell, so that it is not taken for a header that lacks its first name."""
    known = words.count_fields(cells) + sum(words.is_one_of(cell, words.DATE) for cell in cells)
    is_title = known == 1 and ('"' not in line or _QUOTED.fullmatch(line.strip()))
    return [" ".join(cells)] if is_title else cells


def _fitted(line: str, typical: str, cells: list[str]) -> list[str] | None:
    """A header's words, grouped so that there is a name for each of a typical line's cells."""
    tokens = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
    if len(tokens) == len(cells):
        return tokens
    ends = [0, *accumulate(len(cell.split()) for cell in cells)]
    if len(tokens) == ends[-1]:  # as with "year mon day" over "2024 01 08"
        return [" ".join(tokens[start:end]) for start, end in pairwise(ends)]
    joined: list[str] = []
    for token in tokens:
        if joined and (
            words.normal(joined[-1] + token) in words.KNOWN | words.NOT_PRICES or token[:1] in "(["
        ):
            joined[-1] += f" {token}"
        else:
            joined.append(token)
    if len(joined) == len(cells):
        return joined
    # In aligned text, each word belongs to the column that it stands over, or else to the next one.
    stops = list(accumulate(cells, lambda stop, cell: typical.index(cell, stop) + len(cell), initial=0))[1:]
    names = [""] * len(cells)
    for word in re.finditer(r"\S+", line):
        place = next((place for place, stop in enumerate(stops) if word.start() < stop), len(cells) - 1)
        names[place] = f"{names[place]} {word[0]}".strip()
    return (
        names if all(names) and "  " in typical.strip() and abs(len(line.rstrip()) - stops[-1]) <= 2 else None
    )
