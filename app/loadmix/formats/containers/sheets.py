"""The choice of one table where a file holds several: sheets, reports or lists."""

from loadmix.errors import InvalidInput
from loadmix.formats.account import listed, shown
from loadmix.formats.containers.decoder import choose
from loadmix.formats.options import ReadOptions, option


def choose_sheet(names: list[str], likely: list[str], options: ReadOptions) -> str:
    if options.sheet is not None and not (likely := choose(names, options.sheet)):
        detail = f"There is no sheet {shown(options.sheet)}. The sheets are {listed(names)}."
        raise InvalidInput("unknown_sheet", detail, "sheet")
    if len(likely) > 1:
        detail = (
            f"The file holds several tables: {listed(likely)}. "
            f"Choose one with {option('sheet', 'NAME')}."
        )
        raise InvalidInput("ambiguous_sheet", detail, "sheet")
    return likely[0]
