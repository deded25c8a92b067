import pytest

from defeasible.pipeline.runners.failures import EngineError, remote_failure
from defeasible.rules.errors import InputError, RunError

JAVA = """java.lang.RuntimeException: Job failed
\tat org.example.Job.run(Job.java:1)
Caused by: java.lang.RuntimeException: {}
\tat org.example.Client.onNext(Client.java:2)
\t... 3 more
"""
PYTHON = """Error received from SDK harness for instruction 4: Traceback (most recent call last):
  File "a.py", line 1, in first
KeyError: 'handled'

During handling of the above exception, another exception occurred:

Traceback (most recent call last):
  File "a.py", line 2, in second
    raise error
{} [while running 'Import/Read']
"""


@pytest.mark.parametrize(
    ("report", "kind", "message"),
    [
        (
            JAVA.format(PYTHON.format("defeasible.rules.errors.InputError: a.csv:3: bad\n  1,2")),
            InputError,
            "a.csv:3: bad\n  1,2",
        ),
        (PYTHON.format("MemoryError: big"), RunError, "the job failed: MemoryError: big"),
        (JAVA.format("lost"), EngineError, "the job failed: java.lang.RuntimeException: lost"),
        ("", EngineError, "the job failed: the engine gave no reason"),
    ],
)
def test_an_engines_report_is_cut_to_its_cause(report, kind, message):
    error = remote_failure(report)
    assert (type(error), str(error)) == (kind, message)
