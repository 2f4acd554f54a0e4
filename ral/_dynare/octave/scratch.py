"""A copy of the files that a model may use, so that its MATLAB leaves the user's folder as it is."""

import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from ..._errors import ModelError

MAX_BYTES, MAX_FILES = 1_000_000_000, 20_000
_LEVELS = 4  # of folders above the model's that its paths may reach
_SMALL = 20_000_000  # a larger file of data is copied only if the text names it
_DATA = {".mat", ".txt", ".csv", ".dat", ".xls", ".xlsx", ".asc", ".prn", ""}


def copy_files(folder: Path, text: str, scratch: Path) -> Path:
    """Returns the copy of `folder`. `text` is the model's, in which other files and folders are named."""
    folder = folder.resolve()
    top = folder.parents[min(_LEVELS, len(folder.parents)) - 1] if folder.parents else folder
    size = 0
    for count, path in enumerate(_wanted(folder, text, top), 1):
        if (size := size + path.stat().st_size) > MAX_BYTES or count > MAX_FILES:
            raise ModelError(
                f"The files beside the model exceed the limit of {MAX_FILES:,} files or {MAX_BYTES:,} bytes that we "
                "copy for Octave. Move the model and what it needs to a folder of their own."
            )
        (target := scratch / path.relative_to(top)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, target)
    (work := scratch / folder.relative_to(top)).mkdir(parents=True, exist_ok=True)
    return work


def _wanted(folder: Path, text: str, top: Path) -> Iterator[Path]:
    text += "".join(path.read_text(errors="replace") for path in folder.glob("*.m") if _is_small(path))
    words, seen = set(re.findall(r"[\w-]+", text)) | {"private"}, set[Path]()
    above = {Path(name.replace("\\", "/")) for name in re.findall(r"(?:\.\.[/\\])+[\w./\\-]*", text)}
    roots = [(folder / name.parent).resolve() / name.name for name in above if name.name != ".."]
    roots += [(folder / name).resolve() for name in above if name.name == ".."]
    stack = [folder, *(path for root in roots for path in (root, Path(f"{root}.mat"), Path(f"{root}.m")))]
    while stack:
        path = stack.pop()
        if path.resolve() in seen or not path.is_relative_to(top):
            continue
        if path.is_dir():
            seen.add(path.resolve())
            deep = "genpath" in words
            stack += [p for p in path.iterdir() if p.is_file() or deep or set(re.findall(r"[\w-]+", p.name)) <= words]
            stack = [p for p in stack if not p.name.startswith(".")]
        elif path.is_file() and (path.stem in words or (path.suffix.lower() in {".m", *_DATA} and _is_small(path))):
            yield path


def _is_small(path: Path) -> bool:
    return path.is_file() and path.stat().st_size < _SMALL
