"""How large a file may be."""

from loadmix.errors import TooLarge

LARGEST_FILE = 256 * 2**20


def check_size(size: int) -> None:
    if size > LARGEST_FILE:
        detail = f"The file is larger than {LARGEST_FILE >> 20} MiB. Split it by period."
        raise TooLarge("file_too_large", detail, "file")
