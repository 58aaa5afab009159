"""Run the studies."""

from collections.abc import Callable, Iterator, Sequence
from importlib import resources
from pathlib import Path

import numpy as np

from monitor.config.load import config_path, load_config
from monitor.config.method import Method
from monitor.config.sources import FileOptions
from monitor.errors import InputError
from monitor.records import Row, number
from monitor.service.analysis.series import Series, every_series, file_returns
from monitor.service.analysis.workers import Progress, default_workers, threads
from monitor.service.validation import ensemble, holdings, paper, policies, power, sizes, surveillance
from monitor.service.validation.study import Finding, StudyContext

STUDIES: dict[str, Callable[[StudyContext], Iterator[Finding]]] = {
    "table1": lambda context: paper.critical_values(context, "normal"),
    "table2": lambda context: paper.critical_values(context, "laplace"),
    "table3": paper.size_and_power,
    "table4": paper.hang_seng,
    "drift": sizes.under_drift,
    "size": sizes.of_each_model,
    "theorem": power.of_the_theorem,
    "rules": policies.on_simulated_data,
    "coverage": policies.on_real_data,
    "ensemble": ensemble.on_real_data,
    "exceptions": surveillance.of_coverage,
    "verdict": surveillance.of_the_verdict,
    "attention": surveillance.on_real_data,
    "holdings": holdings.on_real_data,
}


def run_studies(
    studies: Sequence[str],
    quick: bool,
    seed: int,
    hsi: str | None,
    series: Sequence[str],
    config: Path | None,
    progress: Progress,
) -> list[Row]:
    method = Method()
    if config_path(config) != Path("monitor.toml") or config or config_path(config).exists():
        loaded = load_config(config, pulling=False, sending=False)
        method = Method(model=loaded.model, var=loaded.var, rules=loaded.rules)
    markets = {"": _demo_series()} | {path: every_series(path) for path in series}
    real = {name: one for market in markets.values() for name, one in market.items()}
    real |= {hsi: file_returns(hsi, FileOptions())} if hsi else {}
    if (
        hsi
        and not real[hsi].dates[0]
        <= np.datetime64("1988-06-01")
        < np.datetime64("1996-05-31")
        <= real[hsi].dates[-1]
    ):
        raise InputError(f"{hsi}: Table 4 needs prices from May 1988 to May 1996; give a longer file")

    rows: list[Row] = []
    progress.fitting()
    progress.expect(len(studies))
    with threads(default_workers()) as executor:
        context = StudyContext(quick, seed, method, real[hsi] if hsi else None, real, executor, markets)
        for study in studies:
            rows += (_row(study, finding) for finding in STUDIES[study](context))
            progress.advance(1)
    return rows


def _demo_series() -> dict[str, Series]:
    with resources.as_file(resources.files("monitor.demo") / "ecb.csv") as path:
        currencies = path.read_text(encoding="utf-8").partition("\n")[0].split(",")[1:]
        return {f"EUR{name}": file_returns(str(path), FileOptions(column=name)) for name in currencies}


def _row(study: str, finding: Finding) -> Row:
    low, high = finding.accepted or (np.nan, np.nan)
    return {
        "study": study,
        "case": finding.case,
        "measured": number(finding.measured),
        "error": finding.error and number(finding.error),
        "published": finding.published,
        "low": number(low),
        "high": number(high),
        "verdict": finding.verdict,
        "note": finding.known if finding.verdict == "known" else None,
    }
