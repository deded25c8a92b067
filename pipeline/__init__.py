"""Runs a plan to its fixpoint, stores the result and answers questions about it."""
