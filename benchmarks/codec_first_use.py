"""The wait for the first `compress` and the first `decompress`, each on an empty cache."""

import argparse
import os
import subprocess
import sys
import tempfile

from common import SAMPLES, report

_SCRIPT = """
import pathlib, time
import krawtchouk as kr
image, file = kr.imread({picture!r}), pathlib.Path({folder!r}, "a.krw")
start = time.perf_counter()
{call}
print(time.perf_counter() - start)
"""
CALLS = {
    "compress": "file.write_bytes(kr.compress(image, channel_axis=-1))",
    "decompress": "kr.decompress(file.read_bytes())",
    "compress within a bound": "kr.compress(image, max_error=1, channel_axis=-1)",
}


def wait(call, folder, **environment):
    script = _SCRIPT.format(picture=str(SAMPLES / "coffee.png"), folder=folder, call=call)
    environment = os.environ | environment | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
    return float(subprocess.check_output([sys.executable, "-c", script], env=environment))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", help="the src folder of release 0.1.0, to time beside")
    release = parser.parse_args().release
    with tempfile.TemporaryDirectory() as folder:
        for name, call in CALLS.items():
            report(f"first {name}", seconds := wait(call, folder), "s")
            if release and "max_error" not in call:
                with_release = wait(
                    call.replace("file.", "file.with_stem('b')."), folder, PYTHONPATH=release
                )
                note = f"{with_release:.1f} s"
                report("  over that of the release", seconds / with_release, most=0.5, note=note)
