"""Write a first config: for the user's own files, or for the demo."""

import json
import os
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from monitor.config.sources import FileOptions
from monitor.errors import InputError
from monitor.feeds.files.read import read_file
from monitor.feeds.returns import to_pull

_PLACEHOLDER = '# [[instruments]]\n# name = "HSI"\n# source = { type = "file", path = "hsi.csv" }\n'


def write_config(path: Path, files: Sequence[Path], options: FileOptions) -> list[str]:
    """Each file is read first, so that a config is written only if it will work. Gives the instruments' names."""
    if path.exists():
        raise InputError(f"{path} exists already; edit it, or name a new file with --config")
    entries: dict[str, str] = {}
    for file in files:
        to_pull(read_file(str(file), options), str(file))
        name = next(
            n
            for count in range(len(files))
            if (n := file.stem + f"-{count + 1}" * bool(count)) not in entries
        )
        where = file if file.is_absolute() else Path(os.path.relpath(file.resolve(), path.resolve().parent))
        keys = {"type": "file", "path": where.as_posix(), **options.model_dump(exclude_defaults=True)}
        source = ", ".join(f"{key} = {_quoted(value)}" for key, value in keys.items())
        entries[name] = f"[[instruments]]\nname = {_quoted(name)}\nsource = {{ {source} }}\n"
    template = resources.files("monitor.config").joinpath("template.toml").read_text(encoding="utf-8")
    _create(path, template.replace(_PLACEHOLDER, "\n".join(entries.values()) or _PLACEHOLDER).encode())
    return list(entries)


def write_demo(folder: Path) -> Path:
    """Files that are there already are kept, with any edits. Gives the config's path."""
    for name in ("ecb.csv", "monitor.toml"):
        if not (folder / name).exists():
            _create(folder / name, resources.files("monitor.demo").joinpath(name).read_bytes())
    return folder / "monitor.toml"


def _quoted(text: str) -> str:
    return json.dumps(text.replace("${", "$${"), ensure_ascii=False)


def _create(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None
