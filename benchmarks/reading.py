"""How long the reader takes on one panel saved in several forms.

python -m benchmarks.reading PANEL.csv ZONE
"""

import csv
import io
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from openpyxl import Workbook

from loadmix.formats.options import ReadOptions
from loadmix.formats.reader import read_panel


def forms(clean: bytes) -> Iterator[tuple[str, bytes]]:
    header, *rows = csv.reader(io.StringIO(clean.decode()))
    yield "Clean wide CSV", clean
    yield "Semicolons and decimal commas", clean.replace(b",", b";").replace(b".", b",")
    cells = (zip(header[1:], row[1:], strict=True) for row in rows)
    lines = (
        f"{row[0]},{name},{cell}\n"
        for row, named in zip(rows, cells, strict=True)
        for name, cell in named
    )
    yield "Long CSV", ("time,expert,value\n" + "".join(lines)).encode()
    book, file = Workbook(), io.BytesIO()
    sheet = book.worksheets[0]
    sheet.append(header)
    for row in rows:
        sheet.append([row[0], *(float(cell) if cell else None for cell in row[1:])])
    book.save(file)
    yield "Wide xlsx", file.getvalue()


def _spent() -> float:
    """Processor time, with that of the process that decodes workbooks."""
    return sum(os.times()[:4])


def main(path: str, zone: str) -> None:
    print("| Form | MB | CPU seconds |\n|---|---|---|")
    for name, data in forms(Path(path).read_bytes()):
        started = _spent()
        read_panel(data, ReadOptions(), timezone=zone)
        print(f"| {name} | {len(data) / 1e6:.1f} | {_spent() - started:.2f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
