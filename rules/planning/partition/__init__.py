"""Variable-free rules as data: programs for the solver, and tables for the relational engine."""
