"""Finding Java, and the command that starts an engine's class in it."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from defeasible.rules.errors import RunError

# Both engines reach into these by reflection.
_OPENED = (
    "java.io java.lang java.lang.invoke java.lang.reflect java.net java.nio java.util"
    " java.util.concurrent java.util.concurrent.atomic sun.nio.ch sun.nio.cs sun.util.calendar"
    # Without this one Spark cannot report a lost worker, and waits for ever.
    " sun.security.action"
)

JVM_FLAGS = (
    *(f"--add-opens=java.base/{package}=ALL-UNNAMED" for package in _OPENED.split()),
    # The JVM only passes references around, so its optimizing compiler costs more than it saves.
    "-XX:TieredStopAtLevel=1",
    "-XX:+ExitOnOutOfMemoryError",
    "-Djava.net.preferIPv4Stack=true",
)


def find_java(launcher: str = "java") -> str:
    home = os.environ.get("JAVA_HOME") if launcher == "java" else None
    wanted = os.path.join(home, "bin", "java") if home else launcher
    if found := shutil.which(wanted):
        return found
    raise RunError(
        f"Spark and Flink need Java 17, and `{wanted}` was not found. Install it and set"
        " JAVA_HOME, or use --runner local"
    )


def java_command(
    java: str, class_path: Sequence[Path], scratch: Path, flags: Sequence[str], main_class: str
) -> list[str]:
    jars = os.pathsep.join(map(str, class_path))
    return [java, *JVM_FLAGS, f"-Djava.io.tmpdir={scratch}", *flags, "-cp", jars, main_class]
