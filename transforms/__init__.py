"""The Beam transforms, each a thin layer over pure functions on Arrow data."""
