"""The four examples of CONTRIBUTING.md work, as one file and one line each, in a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.helpers import ROOT, garch, prices_of

GUIDE = (ROOT / "CONTRIBUTING.md").read_text()
CONFIG = """
[var]
fallback = "worst"
switch_on = ["big_loss"]
[rules]
big_loss = {{ enabled = true, above = 7 }}
normality.enabled = false
data.late_after = false
[[instruments]]
name = "A"
source = {{ type = "lines", symbol = "A", url = "{url}" }}
[[channels]]
name = "diary"
type = "diary"
path = "diary.txt"
rules = ["big_loss"]
"""


def test_a_var_model_a_rule_a_feed_and_a_channel_each_take_one_file_and_one_line(server, tmp_path):
    for folder in ("monitor", "migrations"):
        shutil.copytree(ROOT / folder, folder, ignore=shutil.ignore_patterns("__pycache__"))
    files = re.findall(r"```python\n# (\S+)\n(.*?)```", GUIDE, re.DOTALL)
    lines = re.findall(r"Register it in\s`(\w+)` as\s`(.*?)`", GUIDE)
    assert len(files) == len(lines) == 4
    registry = Path("monitor/registry.py")
    for (path, code), (table, line) in zip(files, lines, strict=True):
        Path(path).write_text(code)
        registry.write_text(registry.read_text().replace(f"\n{table} = {{", f"\n{table} = {{\n    {line},"))

    returns = garch(530)
    returns.iloc[-1] = -8
    body = "\n".join(f"{day.date()} {price}" for day, price in prices_of(returns).items())
    server.answer = lambda request: (200, body.encode(), {})
    Path("monitor.toml").write_text(CONFIG.format(url=server.url))

    def run(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
        ran = subprocess.run(
            [sys.executable, "-m", "monitor", *arguments], env=environment, capture_output=True
        )
        assert ran.returncode == 0, ran.stderr.decode()
        return ran.stdout

    run("run", "--once")
    (day,) = json.loads(run("history", "--rule=big_loss", "--format=json"))
    assert (day["var_model"], day["var_99"]) == ("worst", day["var_99_worst"])
    assert day["var_99"] > day["var_99_fhs"]
    assert "Why: the loss is above 7." in Path("diary.txt").read_text()
    run("report")
    assert "fires on a loss above 7" in Path("report.html").read_text()
