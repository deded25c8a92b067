"""Errors and warnings about a theory as a whole."""
