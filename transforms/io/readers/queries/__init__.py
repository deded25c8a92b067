"""A job's `select` and `where`, from their SQL to columns of facts."""
