"""The names, commands and flags that every later release has to keep."""

import importlib
import inspect
import subprocess
import sys

import pytest

from defeasible.run.cli import defeasible

OPTIONS = "tags only defeat logic buckets gather_limit work_dir"
PUBLIC = {
    "rules": {
        "InputError": None,
        "RunError": None,
        "Theory": None,
        "TheoryError": None,
        "check": "theory supplied",
        "load": "paths",
        "parse": "text name",
    },
    "transforms": {"Apply": None, "Import": None, "Infer": None},
    "pipeline": {
        "Explanation": None,
        "Reason": f"theory {OPTIONS}",
        "Result": None,
        "diff": "before after",
        "reason": f"theory facts data {OPTIONS} negative runner beam_args out format overwrite"
        " workers memory rule_counts",
        "why": "literal result steps",
    },
}
MEMBERS = {
    "rules.Theory": "sources facts rules superiority arities variable_free",
    "pipeline.Result": "open counts holds table tables negative lines rule_counts",
    "pipeline.Explanation": "holds to_json to_dot",
    "pipeline.Reason": "transforms",
}
PROGRAMS = ["run.synthetic", "run.cluster.__main__", "pipeline.runners.worker_pool"]

INPUT = "--facts --data --bad-rows=stop --bad-rows=skip --defeat=team --defeat=individual"
INPUT += " --logic=parallel --logic=classic --logic=well-founded --logic=propagating"
SELECTION = "--tags --negative --only"
ENGINE = "--runner --work-dir --buckets --gather-limit --workers --memory"
OUTPUT = "--count --json --out --format=parquet --format=csv --format=jsonl --overwrite"
COMMANDS = {
    "run": f"files {INPUT} {SELECTION} {ENGINE} {OUTPUT} --resume --rule-counts",
    "check": f"files {INPUT}",
    "plan": f"files {INPUT} {SELECTION} {ENGINE} --size",
    "why": f"literal files --from --json --dot --steps {INPUT} {ENGINE}",
    "diff": "before after --examples --json",
    "report": "folder --out --finding",
}


@pytest.mark.parametrize("layer", PUBLIC)
def test_the_public_surface(layer):
    module = importlib.import_module(f"defeasible.{layer}")
    assert module.__all__ == list(PUBLIC[layer])
    for name, parameters in PUBLIC[layer].items():
        value = getattr(module, name)
        if parameters:
            assert set(inspect.signature(value).parameters) == set(parameters.split())


@pytest.mark.parametrize("name", MEMBERS)
def test_the_members_of_public_classes(name):
    layer, _, kind = name.partition(".")
    members = dir(getattr(importlib.import_module(f"defeasible.{layer}"), kind))
    assert set(MEMBERS[name].split()) <= set(members)


@pytest.mark.thorough
def test_importing_prints_nothing():
    """The extras and pandas are hidden, as in a plain install."""
    hidden = "apitools pandas polars boto3 botocore google.auth google.cloud google_crc32c psutil"
    program = f"import sys; sys.modules.update(dict.fromkeys({hidden.split()}))\n"
    program += "".join(f"from defeasible.{layer} import *\n" for layer in PUBLIC)
    program += "import logging; assert not logging.root.handlers"
    done = subprocess.run([sys.executable, "-Wdefault", "-c", program], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


@pytest.mark.parametrize("module", PROGRAMS)
def test_the_programs_that_the_manual_names(module):
    assert callable(importlib.import_module(f"defeasible.{module}").main)


@pytest.mark.parametrize("name", COMMANDS)
def test_commands_keep_their_flags(name):
    flags = {
        f"{flag}={choice}" if choice else flag
        for parameter in defeasible.get_command(None, name).params
        for flag in parameter.opts
        for choice in getattr(parameter.type, "choices", [None])
    }
    assert set(COMMANDS[name].split()) <= flags
