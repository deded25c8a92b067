"""Asks DuckDB for what rests on tables that differ from one library to the next.

Time zones, Unicode's cases and the dialect of patterns are thus the same in a run and in `why`.
"""

from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


@lru_cache(maxsize=1 << 16)
def ask(expression: str, *parameters: object) -> Any:
    with _database().cursor() as cursor:
        return cursor.execute(f"select {expression}", parameters).fetchall()[0][0]


@cache
def _database() -> "DuckDBPyConnection":
    import duckdb

    offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    return duckdb.connect(config={"threads": 1, **offline})
