"""Keeps the usual run of the tests short."""

import pytest


def thorough(*values):
    """One case of a parametrized test, which runs only with --thorough."""
    return pytest.param(*values, marks=pytest.mark.thorough)
