"""The paper's Algorithm 1 on Spark's local mode. The comments give the algorithm's line numbers.

Every step is a built-in operator, so no row passes through Python and Spark runs at its own speed.

Usage: python -m defeasible.run.benchmark.spark_peer FOLDER TABLE...
"""

import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from functools import reduce
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession, functions as f

from .faers import CONDITIONS, OBLIGATIONS
from .machine import heap_megabytes

_LOOPBACK = "127.0.0.1"


def count(spark: SparkSession, folder: Path, tables: Sequence[str]) -> int:
    # 1-2: the obligations are listed beforehand, and not derived from rules.
    names = [f.lit(f"obligation_{number}") for number in range(OBLIGATIONS)]
    obligations = f.broadcast(spark.range(1).select(f.array(*names).alias("obligations")))
    # 3-7
    facts = reduce(DataFrame.union, (each for t in tables for each in _facts(spark, folder, t)))
    # 8
    cases = facts.groupBy("primaryid").agg(f.collect_set("predicate").alias("facts"))
    # 9-12
    predicates = f.explode(f.concat("facts", "obligations"))
    conclusions = cases.crossJoin(obligations).select("primaryid", predicates)
    # 13
    return int(conclusions.count())


def _facts(spark: SparkSession, folder: Path, table: str) -> Iterator[DataFrame]:
    files = sorted(str(file) for file in folder.glob(f"{table}*.txt"))
    rows = spark.read.csv(files, sep="$", quote="", header=True)
    for predicate, condition in CONDITIONS[table].items():
        yield rows.where(condition).select("primaryid", f.lit(predicate).alias("predicate"))


def _session() -> SparkSession:
    os.environ["SPARK_LOCAL_IP"] = _LOOPBACK
    settings = {
        "spark.driver.bindAddress": _LOOPBACK,
        "spark.driver.host": _LOOPBACK,
        "spark.driver.memory": f"{heap_megabytes()}m",
        "spark.local.dir": tempfile.gettempdir(),
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }
    return SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()


if __name__ == "__main__":
    with _session() as session:
        print(count(session, Path(sys.argv[1]), sys.argv[2:]))
