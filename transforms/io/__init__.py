"""File systems, readers of tables and writers of results."""
