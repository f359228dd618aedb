"""Results as Markdown, ready for the docs."""


def markdown(rows: list[dict[str, str]]) -> str:
    """A table with a column for every key that any row has."""
    header = list(dict.fromkeys(key for row in rows for key in row))
    cells = [header, *([row.get(key, "") for key in header] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)
