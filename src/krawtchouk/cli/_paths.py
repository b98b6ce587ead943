"""Which files are read, and which may be written."""

import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from ._console import complain

_PICTURE = re.compile(
    r"\.(a?png|avif|bmp|btf|gif|hei[cf]|j2[ck]|jfif|jp[2eg]|jpeg|npy|p[bgnp]m|tga|tiff?|webp)", re.I
)


def require_free(
    output: Path, force: bool, inputs: Sequence[Path | None] = (), suffixes: Collection[str] = ()
) -> None:
    """Refuse, before any work, an output that cannot or must not be written."""
    if output.is_dir():
        raise IsADirectoryError(f"cannot write {output}: it is a folder; name a file")
    if suffixes and output.suffix.lower() not in suffixes:
        raise ValueError(f"cannot write {output}: the suffix must be {' or '.join(suffixes)}")
    if not output.parent.is_dir():
        raise FileNotFoundError(f"cannot write {output}: the folder {output.parent} does not exist")
    if output.exists() and not force:
        own = any(path and path.exists() and path.samefile(output) for path in inputs)
        state = "is an input" if own else "exists"
        raise FileExistsError(f"{output} {state}; pass --force to overwrite it")


def require_free_in(folder: Path, names: Sequence[str], force: bool) -> list[Path]:
    """Check files in a folder that may not exist yet, and return their paths."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"cannot write into {folder}: it is a file, not a folder")
    paths = [folder / name for name in names]
    for path in paths if folder.exists() else ():
        require_free(path, force)
    return paths


def find_pictures(paths: Sequence[Path]) -> list[Path]:
    """Return the files named, and in sorted order the pictures anywhere under the folders."""
    found: list[Path] = []
    skipped = 0

    def unlisted(error: OSError) -> None:
        found.append(Path(error.filename))  # To be reported like a bad file.

    for path in paths:
        if not path.is_dir():
            found.append(path)
            continue
        inside: list[Path] = []
        for root, folders, names in os.walk(path, onerror=unlisted):
            folders[:] = [name for name in folders if not name.startswith(".")]
            files = [Path(root, name) for name in names if not name.startswith(".")]
            pictures = [file for file in files if _PICTURE.fullmatch(file.suffix)]
            inside += pictures
            skipped += len(files) - len(pictures)
        found += sorted(inside)
    if not found:
        raise FileNotFoundError(f"no pictures in {', '.join(map(str, paths))}")
    if skipped:
        complain(f"files without the suffix of a picture were passed over: {skipped}", "note")
    return list(dict.fromkeys(found))
