"""Print what each package in this Python's environment costs: its megabytes, and the time to import it.

Sizes leave out compiled bytecode. A time is the best of three new processes, and includes what the package imports.
"""

import subprocess
import sys
from importlib.metadata import Distribution, distributions, packages_distributions
from pathlib import Path

TIMER = "import time; start = time.process_time(); import {}; print(time.process_time() - start)"
# Their top level loads almost nothing.
USED_PARTS = {
    "arro3-core": "arro3.core",
    "arro3-io": "arro3.io",
    "apscheduler": "apscheduler.schedulers.background",
    "llvmlite": "llvmlite.binding",
    "rich": "rich.console",
    "scipy": "scipy.special",
}


def megabytes(package: Distribution) -> float:
    paths = (Path(file.locate()) for file in package.files or () if file.suffix != ".pyc")
    return sum(path.stat().st_size for path in paths if path.is_file()) / 2**20


def import_seconds(module: str) -> float:
    command = [sys.executable, "-c", TIMER.format(module)]
    return min(float(subprocess.check_output(command, stderr=subprocess.DEVNULL)) for _ in range(3))


def main() -> None:
    modules = {
        name.lower(): module
        for module, names in sorted(packages_distributions().items(), reverse=True)
        for name in names
        if module.isidentifier() and not module.startswith("_")
    } | USED_PARTS
    sizes = {package.name.lower(): megabytes(package) for package in distributions()}
    for name in sorted(sizes, key=sizes.__getitem__, reverse=True):
        time = f"{1000 * import_seconds(modules[name]):6.0f} ms" if name in modules else ""
        print(f"{name:28}{sizes[name]:7.1f} MB {time}", flush=True)
    print(f"{'all':28}{sum(sizes.values()):7.1f} MB")


if __name__ == "__main__":
    main()
