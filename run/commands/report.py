"""`defeasible report`: a stored result as one HTML page."""

import click

from defeasible.rules.errors import InputError


@click.command("report", short_help="Write an HTML page about a stored result.")
@click.argument("folder", metavar="DIR")
@click.option("--out", default="report.html", show_default=True, metavar="FILE", help="The page.")
def command(folder: str, out: str) -> None:
    """Write a result's findings, counts, rules and some proofs as one HTML page."""
    from defeasible.pipeline.results import Result
    from defeasible.rules.messages import printable
    from defeasible.transforms.io import files
    from ..report.page import render

    if not out.lower().endswith((".html", ".htm")):
        raise InputError(f"--out {out}: give the page a name that ends in .html")
    page = render(Result.open(folder))
    try:
        files.write(out, page.encode())
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror or error}") from error
    click.echo(printable(f"Wrote {out}"), err=True)
