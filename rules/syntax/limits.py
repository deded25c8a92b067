"""The sizes past which a theory is refused. Each is far above what a person writes."""

LINE_LENGTH = 1_000_000
ARITY = 500
# A rule with variables becomes one join, while a variable-free rule is only data.
BODY_LENGTH = 500
VARIABLE_FREE_BODY_LENGTH = 100_000
# Expressions are walked recursively, here and in the database.
EXPRESSION_DEPTH = 100
# `a, b > c, d` states every pair, so a short line can state very many.
PAIRS_IN_A_STATEMENT = 100_000

# Further errors, or warnings of one kind, are only counted. Warnings come with every run.
PROBLEMS_SHOWN = 100
WARNINGS_SHOWN = 20

# Each way through the choices of a body, and each link of a chain, becomes a rule.
BRANCHES = 256
LINKS = 16
AGGREGATES = 32

# In all statements `!=` and `==`. A literal may have a rival, and a rule a copy, in each.
RELATED_MODES = 16

# Of a function, or in a list.
OPERANDS = 1_000
