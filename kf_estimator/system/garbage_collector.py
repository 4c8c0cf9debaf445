"""Keeps Python's garbage collector out of the hot path."""

import gc

NET_NEW_OBJECTS = 100_000
"""The history grows and shrinks by less than this, so in a steady run nothing is collected."""


def collect_seldom() -> None:
    """Call it first. Imports make many objects and little garbage."""
    gc.set_threshold(NET_NEW_OBJECTS)


def calm_collector() -> None:
    """Call it once start-up is over. A walk through all that was imported would take 0.1 s."""
    gc.freeze()
    collect_seldom()
