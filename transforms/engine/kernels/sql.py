"""Small pieces of SQL that all kernels share."""

from collections.abc import Iterable, Sequence


def arguments(arity: int) -> list[str]:
    return [f"a{position}" for position in range(arity)]


def named(expressions: Iterable[str], prefix: str) -> list[str]:
    return [f"{expression} as {prefix}{place}" for place, expression in enumerate(expressions)]


def select(columns: Iterable[str], source: str, where: Sequence[str] = ()) -> str:
    condition = f" where {all_of(where)}" if where else ""
    return f"select {', '.join(columns)} from {source}{condition}"


def hashed(places: Iterable[int]) -> str:
    return f"hash({', '.join(f'a{place}' for place in sorted(places))})"


def fold(keys: Sequence[str], bits: Iterable[str], source: str) -> str:
    """One row for each value of `keys`, with the bitwise or of each column of `bits`."""
    return grouped(keys, (f"bit_or({column}) as {column}" for column in bits), source)


def grouped(keys: Sequence[str], columns: Iterable[str], source: str) -> str:
    query = select([*keys, *columns], source)
    return f"{query} group by {', '.join(keys)}" if keys else f"{query} having count(*) > 0"


def union(queries: Iterable[str]) -> str:
    return nested("union all", [f"({query})" for query in queries], "")


def all_of(conditions: Sequence[str]) -> str:
    return nested("and", conditions, "true")


def any_of(conditions: Sequence[str]) -> str:
    return nested("or", conditions, "false")


def has(strength: str, tier: int) -> str:
    return f"({strength} & {int(tier)}) <> 0"


def nested(operator: str, operands: Sequence[str], neutral: str) -> str:
    """A balanced tree, since DuckDB refuses an expression that is a thousand levels deep."""
    if len(operands) < 2:
        return operands[0] if operands else neutral
    middle = len(operands) // 2
    left, right = (
        nested(operator, half, neutral) for half in (operands[:middle], operands[middle:])
    )
    return f"({left} {operator} {right})"
