"""Columns that name each row's expert or site."""

import unicodedata

import numpy as np

from loadmix.arrays import Ints
from loadmix.errors import InvalidInput
from loadmix.formats.account import Account, listed, shown
from loadmix.formats.cells import coded, distinct
from loadmix.formats.options import option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.tables.table import FileTable


def read_names(
    table: FileTable, column: int, keys: list[int], account: Account
) -> tuple[list[str], Ints]:
    """A column's distinct names, and each row's. `keys` are the columns that give a row's slot."""
    cells, codes = coded(table.columns[column])
    names, merged = coded([words.clean_name(cell) for cell in cells])
    codes = merged[codes]
    if "" in names:
        place = table.place(int(np.argmax(codes == names.index(""))), column)
        detail = f"{place} is empty. Give the row a name."
        raise InvalidInput("missing_name", detail, table.names[column])
    families, family_of = coded([_loosely(name) for name in names])
    if len(families) == len(names):
        return names, codes
    slots = coded(list(zip(*(table.columns[at] for at in keys), strict=True)))[1]
    spelled = _usual_spellings(names, family_of, codes, slots)
    if changed := [at for at, name in enumerate(names) if name != spelled[at]]:
        odd, usual = (listed([each[at] for at in changed], 8) for each in (names, spelled))
        account.warn("names_merged", f"{odd}: read as another spelling of {usual}.")
    names, merged = coded(spelled)
    return names, merged[codes]


def _loosely(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def _usual_spellings(names: list[str], family_of: Ints, codes: Ints, slots: Ints) -> list[str]:
    """Spellings such as 'gam' and 'GAM' are one name, unless they meet in a slot."""
    pairs = distinct(slots * len(names) + codes)
    loose = np.sort(pairs - pairs % len(names) + family_of[pairs % len(names)])
    meeting = set((loose[1:][loose[1:] == loose[:-1]] % len(names)).tolist())
    rarest_first = np.argsort(-np.bincount(codes), kind="stable")[::-1]
    usual = {family_of[at]: names[at] for at in rarest_first}
    return [
        name if family in meeting else usual[family]
        for name, family in zip(names, family_of, strict=True)
    ]


def read_sites(
    table: FileTable, column: int | None, keys: list[int], known: tuple[str, ...], account: Account
) -> tuple[tuple[str, ...], Ints]:
    """The sites, sorted unless they are `known`, and each row's."""
    if column is None:
        if known:
            detail = (
                f"The series has sites, and no column names them. Columns found: "
                f"{listed(table.names)}. Call it site, or give {option('site_column', 'NAME')}."
            )
            raise InvalidInput("missing_site", detail, "site_column")
        return (), np.zeros(len(table.numbers), dtype=np.int64)
    names, codes = read_names(table, column, keys, account)
    ranks = {name: rank for rank, name in enumerate(known or sorted(names))}
    for code, name in enumerate(names):
        if name not in ranks:
            place = table.place(int(np.argmax(codes == code)), column)
            detail = f"{place}: {shown(name)} is not a site. The sites are {listed(known)}."
            raise InvalidInput("unknown_site", detail, "site")
    return tuple(ranks), np.array([ranks[name] for name in names], dtype=np.int64)[codes]
