"""The time that the slowest --help takes, in a new process."""

import functools
import subprocess
import sys

from common import race, report

from krawtchouk.cli._main import _EXAMPLES

if __name__ == "__main__":
    run = functools.partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    lines = [[sys.executable, "-m", "krawtchouk", c.__name__, "--help"] for c, _ in _EXAMPLES]
    slowest = max(race(*(functools.partial(run, line) for line in lines)))
    report("slowest --help", slowest, "s", most=0.5)
