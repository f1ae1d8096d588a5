"""How large a file may be. Each limit is checked before the work that it bounds."""

from loadmix.errors import TooLarge

LARGEST_FILE = 128 * 2**20
LARGEST_UNPACKED = 256 * 2**20
MOST_PACKING = 200  # times smaller than its content that a large archive may be
MOST_ROWS = 3_000_000
MOST_COLUMNS = 5_000
WIDEST_ROW = 16_384  # with the empty cells that a spreadsheet leaves
MOST_CELLS = 20_000_000
MOST_VARIABLES = 100_000  # columns times sites
MOST_ELEMENTS = 6_000_000  # of an XML document
MOST_XML_SLOTS = 1_000_000
DECODER_MEMORY = 1536 * 2**20  # of the process that decodes a workbook or a Parquet file
DECODER_SECONDS = 120


def check_file_size(size: int) -> None:
    if size > LARGEST_FILE:
        detail = f"The file is larger than {LARGEST_FILE >> 20} MiB. Split it by period."
        raise TooLarge("file_too_large", detail, "file")


def check_count(count: int, most: int, things: str) -> None:
    if count > most:
        detail = f"The file comes to more than {most:,} {things}. Split it into smaller files."
        raise TooLarge("file_too_large", detail, "file")


def check_shape(rows: int, columns: int) -> None:
    check_count(rows, MOST_ROWS, "rows")
    check_count(columns, MOST_COLUMNS, "columns")
    check_count(rows * columns, MOST_CELLS, "cells")


def most_unpacked(packed: int) -> int:
    return min(LARGEST_UNPACKED, max(16 * 2**20, packed * MOST_PACKING))


def check_unpacked(size: int, packed: int) -> None:
    if size > most_unpacked(packed):
        detail = (
            f"The file unpacks to more than {most_unpacked(packed) >> 20} MiB, the limit for its "
            "size. Send its content as plain CSV."
        )
        raise TooLarge("file_too_large", detail, "file")
