"""`defeasible report`: a stored result as one HTML page, or its findings as a workbook."""

import os

import click

from defeasible.rules.errors import InputError


@click.command("report", short_help="Write a page or a workbook about a stored result.")
@click.argument("folder", metavar="DIR")
@click.option(
    "--out",
    default="report.html",
    show_default=True,
    metavar="FILE",
    help="The page, or an .xlsx workbook with every row of each finding.",
)
@click.option(
    "--finding",
    "findings",
    metavar="NAME",
    multiple=True,
    help="Report this predicate, in place of the job's findings. Repeatable.",
)
def command(folder: str, out: str, findings: tuple[str, ...]) -> None:
    """Write a result's duties, findings and proofs as one HTML page, or as an Excel workbook."""
    from defeasible.config.job import signed_name
    from defeasible.pipeline.results import Result
    from defeasible.rules.messages import printable
    from defeasible.transforms.io import files

    if not out.lower().endswith((".html", ".htm", ".xlsx")):
        raise InputError(f"--out {out}: give a name that ends in .html or .xlsx")
    names = [signed_name(name, "--finding") for name in findings]
    result, notes = Result.open(folder), list[str]()
    try:
        with files.create_whole(out) as file:
            if out.lower().endswith(".xlsx"):
                from ..report.workbook import write_workbook

                notes = write_workbook(result, names, file)
            else:
                from ..report.page import render

                file.write(render(result, names).encode())
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror or error}") from error
    if os.path.realpath(out).startswith(os.path.join(os.path.realpath(folder), "")):
        notes.append(f"move {out} out of {folder}, or `run --overwrite` will refuse that folder.")
    for line in (*(f"note: {note}" for note in notes), f"Wrote {out}"):
        click.echo(printable(line), err=True)
