"""The choice of one table from a file that holds several."""

from ..ions.elements import ion_name
from .layouts import blocks_of
from .parsing import numbered_lines, parse_table
from .table import Table
from .text import PathName


def read_block(
    path: PathName, Z: int, charge: float, choice: int | None
) -> tuple[Table, int | None]:
    """The table of one ion, or the block whose number from 1 is `choice`.

    If the file marks no blocks, the choice comes back, to be made where the axis starts again.
    """
    blocks = blocks_of(numbered_lines(path))
    if len(blocks) == 1 and blocks[0].ion is None:
        return parse_table(path, blocks[0].lines), choice
    if choice is not None:
        if not 1 <= choice <= len(blocks):
            raise ValueError(f"{path} has blocks 1 to {len(blocks)}, and no block {choice}")
        return parse_table(path, blocks[choice - 1].lines), None
    is_labelled = any(block.ion for block in blocks)
    own = [i for i, b in enumerate(blocks) if not is_labelled or b.ion in ((Z, charge), (Z, None))]
    if not own:
        present = ", ".join(block.name for block in blocks)
        raise ValueError(f"{path} has no block for {ion_name(Z, charge)}; it has {present:.200}")
    if len(own) > 1:
        listed = ", ".join(f"{i + 1} (line {blocks[i].start})" for i in own)
        raise ValueError(f"{path} has the blocks {listed:.200}: choose one with --block")
    return parse_table(path, blocks[own[0]].lines), None
