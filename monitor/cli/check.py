"""Test one window of one file."""

from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from monitor.cli.shared.holdings import Holdings, pricing_options, reading_options, show_contributions
from monitor.cli.shared.options import (
    End,
    Format,
    Output,
    date_option,
    file_options,
    model_options,
    var_options,
    with_options,
)
from monitor.cli.shared.output import emit, say, tell, warn, write_page
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.config.fund import Fund
    from monitor.config.method import Method
    from monitor.config.sources import FileOptions
    from monitor.service.analysis.series import Series


class _Checked(NamedTuple):
    """One tested window."""

    window: "Series"
    """Its returns. Its ``column`` says what they are of."""
    result: Any


@with_options(
    model=model_options,
    var=var_options,
    options=file_options,
    pricing=pricing_options,
    reading=reading_options,
)
def check(
    model: dict[str, Any],
    var: dict[str, Any],
    options: dict[str, Any],
    pricing: dict[str, Any],
    reading: dict[str, Any],
    file: Annotated[str, typer.Argument(metavar="FILE", help="Daily prices or returns.")],
    start: Annotated[date | None, date_option("Test all returns from this date, not one window.")] = None,
    end: End = None,
    paper: Annotated[
        bool, typer.Option("--paper", help="Fit no intercept, and use the paper's tables.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the charts, as one HTML file.")
    ] = None,
    form: Output = Format.TABLE,
    holdings: Holdings = None,
) -> None:
    """Test one window of a file, or of a portfolio that holds its series. It needs no config and no database.

    It exits with 0 even if the test rejects. It exits with 1 if the window cannot be tested.

    \b
    Examples:
      garch-monitor check prices.csv --plot window.html
      garch-monitor check hsi.csv --start 1988-06-01 --end 1990-05-31 --paper --format json
      garch-monitor check returns.csv --kind simple_return --units percent --window 3y
      garch-monitor check prices.csv --holdings fund.csv
    """
    from monitor.alerts.messages import STATUS_NOTES
    from monitor.cli.shared.summary import print_summary
    from monitor.config.explain import validated
    from monitor.config.fund import fund_of
    from monitor.config.method import method_from
    from monitor.config.sources import FileOptions, public_name
    from monitor.service.analysis.diagnosis import diagnosis
    from monitor.service.analysis.series import with_ensemble

    model |= var
    if start and "window" in model:
        raise InputError("--start and --window both say where the window begins; give one")
    for key in model.keys() & {"compare", "horizons"}:
        model[key] = [part.strip() for text in model[key] for part in text.split(",")]
    method = method_from(({"intercept": False, "critical_values": "paper"} if paper else {}) | model)
    method = with_ensemble(method)
    if fund := fund_of(holdings, pricing, reading):
        if start or "position" in model:
            raise InputError("--start and --position do not go with --holdings; leave them out")
        window, result = _of_holdings(file, validated(FileOptions, options), fund, method, model, end)
    else:
        window, result = _of_a_series(file, validated(FileOptions, options), method, model, start, end)
    file = public_name(file)

    def show() -> None:
        why = diagnosis(window.dates, window.returns, method, window.dated) if result["rejected"] else None
        print_summary(f"{file}, {window.column}", result, method, window.units, why)
        if fund:
            show_contributions(result, method.backtest_level)
        if window.warnings:
            say("", "These figures may not be sound: see the WARNING above.")

    if plot:
        from monitor.service.queries.window_explanation import explain_window
        from monitor.web.documents import window_document

        view = explain_window(result, window.dates, window.returns, method, window.dated)
        title = f"{Path(file).name}, {window.column}"
        write_page(plot, window_document(title, view, window.units, datetime.now(UTC)))
        tell(f"Wrote {plot}")
    emit(result, form, show)
    if result["status"] != "ok":
        tell(f"{file}: not tested: {STATUS_NOTES[result['status']]}; check the data and the dates")
        raise typer.Exit(1)


def _begin_fitting() -> None:
    from monitor.cli.shared.logs import configure_logging, mention_compiling

    configure_logging()
    mention_compiling()


def _of_a_series(
    file: str,
    options: "FileOptions",
    method: "Method",
    given: dict[str, Any],
    start: date | None,
    end: date | None,
) -> _Checked:
    from monitor.config.sources import public_name
    from monitor.service.analysis.series import check_window, file_returns, one_window

    series = file_returns(file, options)
    warn(series.warnings)
    try:
        window, whole = one_window(
            series, method.model.window if series.dated or "window" in given else None, start, end
        )
    except InputError as error:
        raise InputError(f"{public_name(file)}: {error}") from None
    _begin_fitting()
    result = check_window(series, window, whole, method, given.get("position"))
    return _Checked(replace(series, dates=window.dates, returns=window.returns), result)


def _of_holdings(
    file: str, options: "FileOptions", fund: "Fund", method: "Method", given: dict[str, Any], end: date | None
) -> _Checked:
    from monitor.config.sources import public_name
    from monitor.service.analysis.series import Series
    from monitor.service.pricing.given import check_fund

    _begin_fitting()
    result, valuation = check_fund(file, options, fund, method, given.get("fallback", "ensemble"), end)
    warn(result["warnings"])
    title = f"held as in {public_name(fund.holdings)}"
    return _Checked(Series(valuation.dates, valuation.pnl, "own", title), result)
