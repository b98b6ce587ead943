"""Feinsilver and Schott's *Krawtchouk transforms and convolutions*, in exact arithmetic."""

from ._linearization import triangle
from ._system import System

__all__ = ["System", "triangle"]
