"""The `report` command."""

import re
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.shared.database import acting, opened
from monitor.cli.shared.options import (
    ConfigFile,
    End,
    Format,
    Names,
    Output,
    Start,
    Who,
    Why,
    check_period,
    text_option,
)
from monitor.cli.shared.output import Layout, emit, say, warn, write_page
from monitor.errors import InputError


def report(
    names: Names = None,
    start: Start = None,
    end: End = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="Where to write it.")] = Path(
        "report.html"
    ),
    config: ConfigFile = None,
    quarter: Annotated[
        str | None, text_option("2024Q1", "The period, in place of --start and --end.")
    ] = None,
    sign: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Sign this report, which you have written and read.")
    ] = None,
    by: Who = None,
    reason: Why = None,
    signed: Annotated[bool, typer.Option("--signed", help="List the signed reports.")] = False,
    fetch: Annotated[
        str | None, text_option("DIGEST", "Write a signed report again. The start of its digest will do.")
    ] = None,
    form: Output = Format.TABLE,
) -> None:
    """Write one self-contained HTML file for a head of risk or a model validator; or sign one, or fetch a signed one.

    It has the official VaR's zone, exceptions and limits, what was restated or changed, and the evidence on
    normality. The period goes by the day of the loss.

    \b
    Examples:
      garch-monitor report --quarter 2024Q1
      garch-monitor report --sign report.html --by "Head of risk"
      garch-monitor report EURCHF --start 2024-01-01 --end 2024-12-31 --output franc.html
    """
    modes = [bool(sign), signed, bool(fetch), bool(names or start or end or quarter)]
    if sum(modes) > 1:
        raise InputError("write, --sign, --signed and --fetch are separate steps; give one at a time")
    if (by or reason) and not sign:
        raise InputError(
            "--by and --reason are for a signature; write the report first, and then give --sign FILE"
        )
    if sign:
        _sign(sign, config, by, reason)
    elif signed:
        _list_signed(config, form)
    elif fetch:
        _fetch(fetch, config, output)
    else:
        _write(names or [], *_period(quarter, start, end), config, output)


def _period(quarter: str | None, start: date | None, end: date | None) -> tuple[date | None, date | None]:
    check_period(start, end)
    if not quarter:
        return start, end
    if start or end or not (match := re.fullmatch(r"([12]\d{3})[- ]?Q([1-4])", quarter.upper())):
        raise InputError("write --quarter as 2024Q1, and leave --start and --end out")
    year, number = map(int, match.groups())
    return date(year, 3 * number - 2, 1), date(year + number // 4, 3 * number % 12 + 1, 1) - timedelta(days=1)


def _write(names: list[str], start: date | None, end: date | None, config: Path | None, output: Path) -> None:
    from monitor.cli.shared.logs import progress_bar
    from monitor.config.load import load_config
    from monitor.web import documents

    settings = load_config(config, pulling=False, sending=False)
    with opened(config) as database, progress_bar("Instruments", worth=10) as bar:
        write_page(output, documents.report(database, settings, names, start, end, datetime.now(UTC), bar))
    say(f"Wrote {output}")


def _sign(path: Path, config: Path | None, by: str | None, reason: str | None) -> None:
    from monitor.web import documents

    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); name a file that `report` wrote"
        ) from None
    with acting(config, by, reason) as actions:
        say(actions.sign(content, *documents.verified(actions.database, actions.config, content, str(path))))


def _list_signed(config: Path | None, form: Format) -> None:
    from monitor.alerts.phrases import person
    from monitor.service.queries.signed import list_signed

    with opened(config) as database:
        rows = list_signed(database)
    layout: Layout = {
        "Digest": lambda row: row["digest"][:12],
        "From": "start",
        "To": "end",
        "Signed by": lambda row: person(row["signed_by"], row["identity"]),
        "At": "signed_at",
        "Restated since": lambda row: "; ".join(row["restated"][:3]) or "no",
    }
    emit(rows, form, layout, empty="No report has been signed.")


def _fetch(digest: str, config: Path | None, output: Path) -> None:
    from monitor.service.queries.signed import signed_report

    with opened(config) as database:
        row, content = signed_report(database, digest)
    write_page(output, content.decode())
    say(f"Wrote {output}, just as {row['signed_by']} signed it. Its SHA-256 is {row['digest']}.")
    warn([f"its period has been restated since: {text}" for text in row["restated"]])
