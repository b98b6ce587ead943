"""The ``krawtchouk`` command. Each command imports what it computes with only when it runs."""

from ._main import main

__all__ = ["main"]
