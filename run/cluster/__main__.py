"""`python -m defeasible.run.cluster spark|flink`"""

import logging
import shlex
import time
from contextlib import suppress
from pathlib import Path

import click

from defeasible.config.profile import Engine
from defeasible.pipeline.runners import flink, spark
from defeasible.pipeline.runners.runner import exit_on_sigterm
from defeasible.pipeline.runners.service import POOL_PORT
from defeasible.rules.errors import RunError
from .launch import running_cluster

PORTS = {Engine.SPARK: spark.DEFAULT_PORT, Engine.FLINK: flink.DEFAULT_PORT}
_PORT = click.IntRange(0, 65535)


@click.command(help="Run a master and two workers on loopback, until Ctrl-C.")
@click.argument("engine", type=click.Choice([engine.value for engine in PORTS]))
@click.option("--port", type=_PORT, help="The master's: 7077 or 8081, or 0 for any.")
@click.option("--pool-port", type=_PORT, default=POOL_PORT, help="The Python worker pool's: 50000.")
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="build",
    help="Where the cluster's profile and log are written: build.",
)
def main(engine: str, port: int | None, pool_port: int, folder: Path) -> None:
    try:
        with exit_on_sigterm(), suppress(KeyboardInterrupt):
            port = PORTS[Engine(engine)] if port is None else port
            _serve(Engine(engine), port, pool_port, folder)
    except (RunError, OSError) as error:
        raise click.ClickException(str(error)) from error


def _serve(engine: Engine, port: int, pool_port: int, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    profile, log = folder / f"{engine}-cluster.yaml", folder / f"{engine}-cluster.log"
    _log_to(log)
    with running_cluster(engine, port, pool_port) as cluster:
        try:
            cluster.write_profile(profile)
            click.echo(f"Running at {cluster.master}, with its log in {log}. Use it with")
            click.echo(f"    defeasible run FILE... --runner {shlex.quote(str(profile))}")
            while True:
                cluster.check()
                time.sleep(1)
        finally:
            profile.unlink(missing_ok=True)


def _log_to(path: Path) -> None:
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    handlers: list[logging.Handler] = [terminal, logging.FileHandler(path)]
    logging.basicConfig(level=logging.INFO, format="%(message)s", handlers=handlers, force=True)


if __name__ == "__main__":
    main()
