"""A plain install has all that the code imports, and nothing that it does not need."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pandas as pd

from tests.helpers import ROOT, crashing

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
NOT_IMPORTED = {
    "plotly",  # for the script that it ships
    "python-multipart",  # Starlette reads forms with it
    "tzdata",  # zoneinfo reads it where the system has no zones
}


def plain(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported_distributions():
    modules = set()
    for path in *ROOT.glob("monitor/**/*.py"), *ROOT.glob("migrations/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                modules.add(node.module)
    packages = {name.partition(".")[0] for name in modules} - {"monitor", *sys.stdlib_module_names}
    providers = packages_distributions()
    return {plain(name) for package in packages for name in providers.get(package, [package])}


def test_what_is_imported_is_declared_and_what_is_declared_is_used():
    declared = set(map(plain, PROJECT["dependencies"]))
    extras = {
        plain(one) for name in ("postgres", "dask", "yahoo") for one in PROJECT["optional-dependencies"][name]
    }
    assert imported_distributions() - extras == declared - NOT_IMPORTED


WITHOUT_PYARROW = """
import sys
sys.modules["pyarrow"] = None
import polars, monitor
from monitor.cli.main import main
frame = polars.read_csv("A.csv", try_parse_dates=True)
returns = frame.with_columns(polars.col("Close").log().diff() * 100)
assert abs(monitor.check(returns)["kn"] / monitor.check(monitor.read_returns("p.parquet"))["kn"] - 1) < 1e-6
assert monitor.check_holdings(frame, polars.DataFrame({"Symbol": ["Close"], "Value": [100.0]}))["var_99"] > 0
sys.argv[1:] = ["history", "--output", "h.parquet"]
main()
"""


def test_parquet_and_polars_need_no_pyarrow(home):
    home.configure(home.file("A", crashing()))
    home.run()
    crashing().to_frame("Close").to_parquet("p.parquet")
    Path("program.py").write_text(WITHOUT_PYARROW)
    subprocess.run([sys.executable, "program.py"], check=True)
    assert pd.read_parquet("h.parquet").kn.tolist() == [row["kn"] for row in home.history()]
