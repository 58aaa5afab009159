"""Test one window of one file."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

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


@with_options(model=model_options, var=var_options, options=file_options)
def check(
    model: dict[str, Any],
    var: dict[str, Any],
    options: dict[str, Any],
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
) -> None:
    """Test one window of a file. It needs no config and no database.

    It exits with 0 even if the test rejects. It exits with 1 if the window cannot be tested.

    \b
    Examples:
      garch-monitor check prices.csv --plot window.html
      garch-monitor check hsi.csv --start 1988-06-01 --end 1990-05-31 --paper --format json
      garch-monitor check returns.csv --kind simple_return --units percent --window 3y
    """
    from monitor.alerts.messages import STATUS_NOTES
    from monitor.cli.shared.logs import configure_logging, mention_compiling
    from monitor.cli.shared.summary import print_summary
    from monitor.config.explain import validated
    from monitor.config.method import method_from
    from monitor.config.sources import FileOptions, public_name
    from monitor.service.analysis.diagnosis import diagnosis
    from monitor.service.analysis.series import check_window, file_returns, one_window, with_ensemble

    model |= var
    if start and "window" in model:
        raise InputError("--start and --window both say where the window begins; give one")
    for key in model.keys() & {"compare", "horizons"}:
        model[key] = [part.strip() for text in model[key] for part in text.split(",")]
    method = method_from(({"intercept": False, "critical_values": "paper"} if paper else {}) | model)
    method = with_ensemble(method)
    series = file_returns(file, validated(FileOptions, options))
    file = public_name(file)
    warn(series.warnings)
    try:
        window_set, whole = one_window(
            series, method.model.window if series.dated or "window" in model else None, start, end
        )
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    configure_logging()
    mention_compiling()
    result = check_window(series, window_set, whole, method, model.get("position"))

    def show() -> None:
        why = (
            diagnosis(window_set.dates, window_set.returns, method, series.dated)
            if result["rejected"]
            else None
        )
        print_summary(f"{file}, {series.column}", result, method, series.units, why)
        if series.warnings:
            say("", "These figures may not be sound: see the WARNING above.")

    if plot:
        from monitor.service.queries.window_explanation import explain_window
        from monitor.web.documents import window_document

        view = explain_window(result, window_set.dates, window_set.returns, method, series.dated)
        write_page(
            plot,
            window_document(f"{Path(file).name}, {series.column}", view, series.units, datetime.now(UTC)),
        )
        tell(f"Wrote {plot}")
    emit(result, form, show)
    if result["status"] != "ok":
        tell(f"{file}: not tested: {STATUS_NOTES[result['status']]}; check the data and the dates")
        raise typer.Exit(1)
