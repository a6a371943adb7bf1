"""Tables as plain text."""

from collections.abc import Iterator, Sequence


def in_columns(rows: Sequence[Sequence[str]], is_number: Sequence[bool]) -> Iterator[str]:
    """A line for each row. Columns of numbers are aligned on the right, and others on the left."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = zip(row, gaps, is_number, strict=True)
        yield "  ".join(gap + cell if right else cell + gap for cell, gap, right in padded).rstrip()
