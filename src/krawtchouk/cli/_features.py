"""The ``features`` command."""

import functools
import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

import krawtchouk as kr

from . import _console
from ._options import Force, Output, Paths
from ._paths import find_pictures, require_free

if TYPE_CHECKING:
    from ._describing import Rows


def features(
    paths: Paths,
    output: Output,
    order: Annotated[int, Option(help="Highest order; 10 gives 36 values.")] = 10,
    foreground: Annotated[
        str,
        Option(help="The object is light, dark or alpha; auto goes by transparency, then corners."),
    ] = "auto",
    labels: Annotated[
        bool, Option("--labels", help="The pictures are labels: write a row for each region.")
    ] = False,
    intensity: Annotated[
        Path | None,
        Option(
            help="With --labels, the picture inside the regions, or a folder with the same names."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Spread the files over this Dask cluster.")
    ] = None,
    force: Force = False,
) -> None:
    """Tabulate the invariants of pictures or regions. Writes .csv or .npz."""
    from .. import _checks as check
    from .._threads import for_each
    from ._describing import describe

    names = kr.features.invariant_names(order)
    check.choice(foreground, "--foreground", ("auto", "light", "dark", "alpha"))
    require_free(output, force, paths, [".csv", ".npz"])
    if intensity is not None and not labels:
        raise ValueError("--intensity needs --labels")
    files = find_pictures(paths)
    partners = [intensity and _partner(file, paths, intensity) for file in files]
    work = functools.partial(describe, order=order, foreground=foreground, labels=labels)
    results: dict[int, Rows] = {}
    with _console.progress("Describing", len(files)) as done:

        def record(number: int, rows: "Rows") -> None:
            results[number] = rows
            done(len(results))

        if scheduler is None:
            for_each(lambda i: record(i, work(files[i], partners[i])), range(len(files)))
        else:
            _on_cluster(scheduler, work, files, partners, record)
    ordered = [results[number] for number in range(len(files))]
    errors = [rows.error for rows in ordered if rows.error]
    for error in errors:
        _console.complain(error)
    _write(output, files, ordered, names, labels)
    if errors:
        raise typer.Exit(1)


def _partner(file: Path, roots: list[Path], intensity: Path) -> Path:
    """Return the intensity picture that goes with a label picture."""
    if not intensity.is_dir():
        return intensity
    root = next((r for r in roots if r != file and file.is_relative_to(r)), file.parent)
    return intensity / file.relative_to(root)


def _on_cluster(
    address: str,
    work: Callable[..., "Rows"],
    files: list[Path],
    partners: list[Path | None],
    record: Callable[[int, "Rows"], None],
) -> None:
    from .._checks import missing_extra
    from ._describing import Rows

    try:
        from distributed import Client, as_completed
    except ImportError:
        raise ImportError(missing_extra("--scheduler", "dask[distributed]", "dask")) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            _console.complain(
                f"waiting for a worker; start one with `dask worker {address}`", "note"
            )
        absolute = ([path and path.absolute() for path in paths] for paths in (files, partners))
        futures = client.map(work, *absolute, pure=False)
        numbers = {future.key: number for number, future in enumerate(futures)}
        for future in as_completed(futures, loop=client.loop):
            number = numbers[future.key]
            try:
                rows = future.result()
            except Exception as error:  # A worker died, or lacks this package.
                rows = Rows([], [], [], f"cannot describe {files[number]}: {error!r}")
            record(number, rows)


def _write(
    output: Path, files: list[Path], results: list["Rows"], names: list[str], labels: bool
) -> None:
    import numpy as np

    from ..io._atomic import replacing
    from ._tables import as_text, write_csv

    owners = [file for file, rows in zip(files, results, strict=True) for _ in rows.frames]
    values = np.array([row for rows in results for row in rows.values], float).reshape(
        -1, len(names)
    )
    keys: dict[str, Any] = {"frame": [frame for rows in results for frame in rows.frames]}
    if labels:
        keys["label"] = [label for rows in results for label in rows.labels]
    if failed := int(np.isnan(values[:, 0]).sum()):
        _console.complain(f"regions with no positive mass, which get NaN: {failed}", "warning")
    if output.suffix.lower() == ".npz":
        keys = {
            key: np.array(column, np.uint64 if key == "label" else int)
            for key, column in keys.items()
        }
        keys |= {"format": "krawtchouk-features", "version": 1, "files": np.array(owners, str)}
        with replacing(output) as stream:
            np.savez(stream, names=names, features=values, **keys)
        return
    if not any(keys["frame"]):
        del keys["frame"]
    table = zip(map(as_text, owners), *keys.values(), values, strict=True)
    write_csv(output, ["file", *keys, *names], ([*key, *row.tolist()] for *key, row in table))
