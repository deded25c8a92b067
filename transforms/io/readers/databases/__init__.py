"""Databases as tables. Only the driver opens them: it copies what a run reads for the workers."""
