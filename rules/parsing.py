"""From texts and files to a checked theory."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from . import arrays
from .checking import theory_errors
from .checking.label_errors import resolve_pairs, share_priorities, take_orders
from .checking.mode_errors import resolve_clashes
from .errors import InputError
from .logic.clauses import Atoms, Clauses
from .logic.conflict import Rivalry
from .logic.model import WILDCARD, Literal, split_mode
from .messages import did_you_mean, printable
from .syntax.batch import ABSENT, HEAD, Batch
from .syntax.bulk import PlainLines
from .syntax.cases import refuse_cases
from .syntax.cursor import Cursor
from .syntax.decoding import decode
from .syntax.diagnostics import Fault, Faults, Problem
from .syntax.lowering import Lowering
from .syntax.naming import Naming
from .syntax.reader import Reader
from .syntax.sources import Sources
from .syntax.statements import Declaration
from .syntax.tokens import Token
from .theory import Theory, origins_of

# Lines. For fewer, compiling the patterns of the bulk path costs more than it saves.
_BULK_ABOVE = 200


def parse(text: str, name: str = "<theory>") -> Theory:
    """The theory in `text`. Raises a TheoryError that lists every error."""
    return parse_sources([(name, text)])


def load(*paths: str | os.PathLike[str]) -> Theory:
    """The one theory that these files make together."""
    names = {os.path.realpath(path): os.fspath(path) for path in paths}.values()
    return parse_files((name, read_file(name)) for name in names)


def parse_files(files: Iterable[tuple[str, bytes]]) -> Theory:
    """The theory in files that have been read, given as name and content."""
    decoded = [(name, decode(content, name)) for name, content in files]
    theory = parse_sources([(name, each.text) for name, each in decoded])
    notices = [Problem(each.notice, severity="note") for _, each in decoded if each.notice]
    empty = (name for name, each in decoded if not each.text.strip())
    notices += [Problem(f"{name} is empty", severity="warning") for name in empty]
    return replace(theory, notices=(*notices, *theory.notices)) if notices else theory


def parse_sources(sources: Sequence[tuple[str, str]], *, bulk_above: int = _BULK_ABOVE) -> Theory:
    """The theory in several texts, given as name and text."""
    text = Sources(sources)
    reader = Reader(text)
    batches = []
    if text.starts[-1] > bulk_above:
        plain = PlainLines(content for _, content in text.named_texts)
        reader.read(plain.others)
        reader.read(reader.lines_to_rewrite())
        batches.append(plain.read(reader.lines_read))
    else:
        reader.read(range(text.starts[-1]))
    refuse_cases(text, reader.faults)
    naming = Naming(reader.declarations, reader.clauses)
    lowering = Lowering(reader.clauses, naming, text, reader.faults)
    reader.unread_labels |= lowering.lost_labels
    batch = Batch.join([Batch.of(lowering.rows, reader.rankings), *batches])
    theory = replace(_assemble(batch, reader, lowering), inputs=naming.inputs)
    theory_errors.validate(theory, reader.faults)
    text.refuse(reader.faults)
    return theory


def parse_literal(text: str, declarations: Mapping[str, Declaration] | None = None) -> Literal:
    """One literal without variables, as a user types it.

    Without `declarations`, named arguments stay in the order in which they are written.
    """
    source = Sources([("<literal>", text.strip().replace("\n", " ").replace("\r", " "))])
    faults = Faults()
    try:
        cursor = Cursor(source.scan(0)[0] or [Token("end", "", 0, 0)])
        mention = cursor.literal()
        cursor.accept(".")
        cursor.expect(["end"], "the end of the literal", "Give one literal, as in `-fly(tweety)`.")
        if declarations and split_mode(mention.literal.predicate)[1] in declarations:
            mention = Naming(declarations, ()).positional(mention, is_head=True)
        elif mention.columns and declarations is not None:
            hint = "Give the arguments in order. Nothing is concluded about an input."
            raise Fault(mention.position, "only a declared predicate can be asked by name", hint)
        for variable, position in mention.variables.items():
            hint = f'If it is a constant, write "{variable.name}" in quotes.'
            hint = "`run --only` lists the values that there are." if variable == WILDCARD else hint
            faults.add(Fault(position, f"`{variable.name}` is a variable", hint))
    except Fault as fault:
        faults.add(fault)
    source.refuse(faults)
    return mention.literal


def _assemble(batch: Batch, reader: Reader, lowering: Lowering) -> Theory:
    """Number the atoms and labels. The reader's own clauses come first in `batch`."""
    numbers, keys = arrays.encode(batch.keys)
    literals = 2 * numbers + batch.negated
    is_head = batch.roles == HEAD
    in_body = ~is_head
    origins = origins_of(batch.lines)
    pairs, ranks = take_orders(resolve_pairs(batch, origins, reader), batch, reader)
    rewritten = {row: clause for row, clause in enumerate(lowering.rows) if clause.written}
    pairs = share_priorities(pairs, ranks, origins)
    clauses = Clauses(
        kinds=batch.kinds,
        heads=literals[is_head],
        body=literals[in_body],
        owners=np.cumsum(is_head, dtype=np.int32)[in_body],
        absent=batch.roles[in_body] == ABSENT,
        winners=pairs.winners,
        losers=pairs.losers,
        ranks=ranks,
    )
    declared = reader.declarations
    # A key of all the columns rules nothing out.
    unique = {
        p: d.key for p, d in declared.items() if d.key is not None and d.columns[len(d.key) :]
    }
    return Theory(
        text=reader.text,
        atoms=Atoms.of(keys),
        clauses=clauses,
        lines=batch.lines,
        labels=batch.labels,
        first_order=lowering.first_order,
        rewritten=rewritten,
        with_lone_variables=[clause for clause in reader.clauses if clause.lone_variables],
        mode_statements=tuple(reader.mode_relations),
        pair_lines=pairs.lines,
        rivalry=Rivalry(unique, resolve_clashes(reader.mode_relations, reader.faults)),
        declarations=declared,
        order_lines=reader.order_lines,
        ranks_quoted_labels=reader.ranks_quoted_labels,
        logic=reader.choice.logic if reader.choice else None,
        notices=tuple(reader.text.describe_all(reader.doubts, "warning")),
    )


def read_file(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError as error:
        folder, name = os.path.split(path)
        listable = os.path.isdir(folder or ".") and os.access(folder or ".", os.R_OK)
        guess = did_you_mean(name, os.listdir(folder or ".")) if listable else ""
        message = f"Cannot read the theory {path}: {error.strerror}. {guess}"
        raise InputError(printable(message.rstrip())) from None
