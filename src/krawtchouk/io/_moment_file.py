"""The .npz file of moments, specified in docs/formats/moments.md."""

import math
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import _checks as check
from .._checks import Array, DType
from .._settings import settings
from ._atomic import replacing
from ._decoding import Refusal, Request
from ._npy import header
from ._read import open_input

FORMAT, VERSION = "krawtchouk-moments", 1
_DESCRIPTION = (
    "moments[frame, n, m, channel] = K_rows @ picture @ K_columns.T, with the orthonormal "
    "Krawtchouk matrices K = krawtchouk.basis(size, order, focus=focus). 'shape' and 'focus' "
    "list rows, then columns. 'alpha', if present, is stored as it was."
)


@dataclass(frozen=True)
class MomentFile:
    """Moments as (frames, n, m, channels), and what it takes to rebuild the picture."""

    moments: Array
    shape: tuple[int, ...]
    focus: tuple[float, ...]
    dtype: DType
    data_range: int | None
    alpha: Array | None
    icc_profile: bytes | None
    metadata: bytes = b""  # From `_metadata.pack`.


def save(path: Path, content: MomentFile) -> None:
    """Write the current version."""
    fields = {
        "format": FORMAT,
        "version": VERSION,
        "description": _DESCRIPTION,
        "moments": content.moments,
        "shape": content.shape,
        "focus": content.focus,
        "dtype": content.dtype.name,
        "data_range": np.uint64(content.data_range or 0),
        "icc_profile": np.frombuffer(content.icc_profile or b"", np.uint8),
    }
    if content.alpha is not None:
        fields["alpha"] = content.alpha
    if content.metadata:
        fields["metadata"] = np.frombuffer(content.metadata, np.uint8)
    with replacing(path) as stream:
        np.savez(stream, **fields)  # type: ignore[arg-type]


def load(path: Path) -> MomentFile:
    """Read any version up to the current one."""
    with open_input(path) as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                return _content(archive)
        except Refusal as error:
            raise ValueError(f"cannot read {path}: {error}") from None
        except MemoryError:
            raise
        except Exception as error:
            raise ValueError(
                f"cannot read {path}: it is damaged, or not from `krawtchouk moments` ({error})"
            ) from error


def _field(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(f"{name}.npy") as member:
        shape, dtype = header(member)
        nbytes = math.prod(shape) * dtype.itemsize
        if nbytes > archive.getinfo(f"{name}.npy").file_size:
            raise Refusal(f"it is truncated: {name} is too short for its shape {shape}")
        if nbytes > settings.memory_limit:
            raise Refusal(f"{name} passes the memory limit; raise KRAWTCHOUK_MEMORY_LIMIT")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)


def _content(archive: zipfile.ZipFile) -> MomentFile:
    if "format.npy" not in archive.namelist() or str(_field(archive, "format")) != FORMAT:
        raise Refusal("it is not a moments file; make one with `krawtchouk moments`")
    version = int(_field(archive, "version"))
    if version > VERSION:
        raise Refusal(f"its version is {version}, newer than {VERSION}; upgrade krawtchouk")
    moments = check.array(_field(archive, "moments"), "moments")
    frames, _, _, channels = moments.shape
    rows, columns = check.shape(_field(archive, "shape"))
    Request(False, False, settings.max_pixels).admit(frames, rows, columns, channels=channels)
    dtype = np.dtype(str(_field(archive, "dtype")))
    alpha = _field(archive, "alpha") if "alpha.npy" in archive.namelist() else None
    if dtype.kind not in "biufc" or (alpha is not None and alpha.shape != (frames, rows, columns)):
        raise Refusal("it is damaged: its dtype or its alpha does not fit the moments")
    return MomentFile(
        moments,
        (rows, columns),
        tuple(check.each(_field(archive, "focus"), "focus", 2, check.focus)),
        dtype,
        int(_field(archive, "data_range")) or None,
        alpha,
        _field(archive, "icc_profile").tobytes() or None,
        _field(archive, "metadata").tobytes() if "metadata.npy" in archive.namelist() else b"",
    )
