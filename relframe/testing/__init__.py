"""Checks that any model should pass, for the authors of plugins.

Attributes
----------
CHECKS : tuple of str
    The names of the checks, each of which `check_model` can run alone.
"""

from relframe.testing._runner import CHECKS, check_model

__all__ = ["CHECKS", "check_model"]
