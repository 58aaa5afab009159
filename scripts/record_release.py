"""Record what a release does, for tests/compatibility to hold later code to.

    python -m scripts.record_release CHECKOUT

CHECKOUT is a clean clone of the release. The recording goes to tests/compatibility/releases/VERSION.
"""

import argparse
import importlib
import subprocess
import sys
import tomllib
from pathlib import Path

RELEASES = Path(__file__).resolve().parents[1] / "tests" / "compatibility" / "releases"


def main() -> None:
    parser = argparse.ArgumentParser(description="Record a release for tests/compatibility.")
    parser.add_argument("checkout", type=Path, help="a clean clone of the release")
    checkout = parser.parse_args().checkout.resolve()
    if not (checkout / "monitor").is_dir() or _git(checkout, "status", "--porcelain"):
        parser.error(f"{checkout} is not a clean clone of garch-monitor")
    version = tomllib.loads((checkout / "pyproject.toml").read_text())["project"]["version"]
    if (target := RELEASES / version).exists():
        parser.error(f"{version} is recorded already, in {target}")

    # From here on `monitor` is the release's, while `tests` is still ours.
    sys.path.insert(0, str(checkout))
    importlib.import_module("monitor")
    sys.path.remove(str(checkout))
    from tests.compatibility.recorder import record

    record(target, _git(checkout, "rev-parse", "HEAD"))
    print(f"Recorded {version} in {target}")


def _git(checkout: Path, *arguments: str) -> str:
    return subprocess.check_output(["git", "-C", checkout, *arguments], text=True).strip()


if __name__ == "__main__":
    main()
