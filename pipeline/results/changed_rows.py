"""The literals of one name whose tags differ between two results, as a table."""

from collections.abc import Iterable
from contextlib import suppress

import pyarrow as pa

from defeasible.rules.errors import RunError
from defeasible.transforms.engine import database, machine
from defeasible.transforms.io.writers.columns import Columns, argument_names, as_declared

TAG_COLUMNS = ("tag_before", "tag_after")


def changed_rows(found: Iterable[tuple[int, pa.Table]], arity: int, columns: Columns) -> pa.Table:
    """`found` has rows of result 0 or 1: arguments, a `mark`, and the `kind` of mark to compare.

    Where the predicate's arity has changed, the arguments that a literal lacks are null.
    """
    args = argument_names(arity)
    with database.connect(min(2, machine.cores())) as connection:
        fields = ", ".join(f"{name} varchar" for name in (*args, "mark", "kind"))
        connection.execute(f"create temp table seen ({fields}, side tinyint)")
        for side, rows in found:
            connection.register("found", rows)
            connection.execute(f"insert into seen by name select *, {side} as side from found")
        marks = (f"max(mark) filter (side = {n}) as {name}" for n, name in enumerate(TAG_COLUMNS))
        changed: pa.Table = connection.sql(f"""
            select {", ".join([*args, *marks])} from seen group by {", ".join([*args, "kind"])}
            having tag_before is distinct from tag_after order by all""").to_arrow_table()
    if len(columns) != arity:
        return changed
    # A value of the first result need not fit a type that only the second declares.
    with suppress(RunError):
        return as_declared(changed, columns)
    return changed.rename_columns([*(column.name for column in columns), *TAG_COLUMNS])
