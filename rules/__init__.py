"""The rule language, with no engine in it."""
