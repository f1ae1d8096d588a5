"""From a command's sources to a history, whether they are one plain table or many files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import NamedTuple

from loadmix.domain.calendar import Calendar
from loadmix.formats.sources.gather import Gathered, gather
from loadmix.formats.sources.members import FileShelf, Listing, read_file
from loadmix.formats.sources.source import FileSource
from loadmix.formats.sources.survey import Survey, survey


class OpenSources(NamedTuple):
    """Sources whose files are listed, and within the limits."""

    sources: Sequence[FileSource]
    listings: list[Listing]
    shelf: FileShelf

    @property
    def files(self) -> int:
        return sum(len(listing.members) for listing in self.listings)

    @property
    def paths(self) -> set[str]:
        """The files on disk."""
        return {member.path for listing in self.listings for member in listing.members}

    def plain_table(self) -> bytes | None:
        """The content of a lone file with no role, of which no issue times are asked.

        Such a file is read as one table: each row counts as known in time for its round.
        """
        source, member = self.sources[0], self.listings[0].members[0]
        lone = self.files == 1 and member.path == source.path and not self.listings[0].left_out
        if not lone or not source.is_bare or source.options.asks_for_runs:
            return None
        return read_file(member.path) if member.data is None else member.data

    def survey(self, timezone: str, calendar: Calendar | None = None) -> Survey:
        return survey(self.sources, self.listings, self.shelf, timezone, calendar)

    def gather(
        self,
        found: Survey,
        calendar: Calendar,
        unit: str | None,
        sites: tuple[str, ...] = (),
        progress: Callable[[int], None] | None = None,
    ) -> Gathered:
        return gather(found, self.shelf, calendar, unit, sites, progress)


@contextmanager
def open_sources(sources: Sequence[FileSource]) -> Iterator[OpenSources]:
    with closing(FileShelf()) as shelf:
        yield OpenSources(sources, [shelf.members_of(source) for source in sources], shelf)
