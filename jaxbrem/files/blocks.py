"""Select one table from a file that holds several blocks of data."""

from ..ions.elements import ion_name
from .layouts import blocks_of
from .parsing import numbered_lines, parse_table
from .table import Table
from .text import PathName


def read_block(
    path: PathName, Z: int, charge: float, choice: int | None
) -> tuple[Table, int | None]:
    """Read the block of the given ion, or block number `choice`, counted from 1.

    Returns the table and the choice that is still to be applied. If the file has no block markers,
    `choice` is returned unchanged, and the caller splits the rows where the first column restarts.
    """
    blocks = blocks_of(numbered_lines(path))
    if len(blocks) == 1 and blocks[0].ion is None:
        return parse_table(path, blocks[0].lines), choice
    if choice is not None:
        if not 1 <= choice <= len(blocks):
            raise ValueError(f"{path} has blocks 1 to {len(blocks)}, and no block {choice}")
        return parse_table(path, blocks[choice - 1].lines), None
    is_labelled = any(block.ion for block in blocks)
    matching = [
        i for i, b in enumerate(blocks) if not is_labelled or b.ion in ((Z, charge), (Z, None))
    ]
    if not matching:
        present = ", ".join(block.name for block in blocks)
        raise ValueError(f"{path} has no block for {ion_name(Z, charge)}; it has {present:.200}")
    if len(matching) > 1:
        listed = ", ".join(f"{i + 1} (line {blocks[i].start})" for i in matching)
        raise ValueError(f"{path} has the blocks {listed:.200}: choose one with --block")
    return parse_table(path, blocks[matching[0]].lines), None
