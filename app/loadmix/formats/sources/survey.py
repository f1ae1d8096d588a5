"""A first look at a command's sources: their files, the options that fit each, and their step."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY
from loadmix.errors import InvalidInput, LoadmixError
from loadmix.formats.options import ReadOptions
from loadmix.formats.sources.advice import check_roles, unclear_column
from loadmix.formats.sources.content import parse_in_role
from loadmix.formats.sources.members import FileShelf, Listing, Member
from loadmix.formats.sources.role import choose_columns
from loadmix.formats.sources.source import FileSource
from loadmix.formats.spelling.file_names import time_in_name
from loadmix.formats.spelling.units import known_unit

_SHORTEST_STEP = 300
_OF_ISSUE = ("issued_column", "issued_from_name", "issued_offset", "issued_timezone")
_NOT_FOR = {
    "any": (),
    "observed": ("experts", "covariates", *_OF_ISSUE),
    "expert": ("observed", "covariates"),
    "covariate": ("observed", "experts", "file_unit"),
}
_DOES_NOT_FIT = ("unknown_column", "no_issue_time")


class FileSample(NamedTuple):
    """What one file shows of its source."""

    step: int
    start: int  # of one slot of that length
    unit: str | None
    observed: bool
    experts: list[str]  # the columns' names


class Survey(NamedTuple):
    sources: list[FileSource]  # each with only the options that fit it
    listings: list[Listing]
    resolution: int  # the longest step of the observations and the experts, so none is made up
    start: int  # of one slot of that length
    unit: str | None  # that of the observations, or else the first that is stated
    observed: bool  # whether any source holds observations


def survey(
    sources: Sequence[FileSource],
    listings: Sequence[Listing],
    shelf: FileShelf,
    timezone: str,
    calendar: Calendar | None = None,
) -> Survey:
    """Looks at each source's first and last file."""
    sampler = _Sampler(sources, shelf, timezone, calendar)
    fitted, samples = [], []
    for source, listing in zip(sources, listings, strict=True):
        source, first = sampler.first_sample(source, listing.members)
        fitted.append(source)
        samples.append([first])
        if len(listing.members) > 1:
            samples[-1].append(sampler.first_sample(source, listing.members[::-1], refit=False)[1])
    sampler.check_all_fitted(fitted)
    firsts = [each[0] for each in samples]
    check_roles(sources, [each.observed for each in firsts], [each.experts for each in firsts])
    every = [sample for each in samples for sample in each]
    # An expert that may be filled leaves the step to the others.
    deciding = [
        sample
        for source, each in zip(fitted, samples, strict=True)
        for sample in each
        if sample.observed or (sample.experts and not source.options.fill)
    ]
    coarsest = max(deciding, key=lambda each: each.step, default=min(every, key=lambda e: e.step))
    units = (each.unit for each in sorted(every, key=lambda each: not each.observed))
    unit = next(filter(None, units), None)
    return Survey(
        fitted,
        list(listings),
        coarsest.step,
        coarsest.start,
        unit,
        any(each.observed for each in every),
    )


@contextmanager
def naming(member: Member, source: FileSource, sources: Sequence[FileSource]) -> Iterator[None]:
    """Adds the file's name to a refusal, and how to set an option for that source alone."""
    try:
        yield
    except LoadmixError as error:
        detail = error.detail if member.path in error.detail else f"{member.name}: {error.detail}"
        if error.code == "ambiguous_columns" and error.field in ("experts", "covariates"):
            raise unclear_column(detail, error.field, source, sources) from None
        if len(sources) > 1 and error.field in ReadOptions.model_fields:
            flag = f"--{error.field.replace('_', '-')}"
            detail += f" To set it for {source.path} alone, write {flag} {source.key}=VALUE."
        raise type(error)(error.code, detail, error.field) from None


class _Sampler:
    def __init__(
        self,
        sources: Sequence[FileSource],
        shelf: FileShelf,
        timezone: str,
        calendar: Calendar | None,
    ) -> None:
        self.sources, self.shelf, self.timezone, self.calendar = sources, shelf, timezone, calendar
        self.misfits: dict[str, InvalidInput] = {}  # by option, why a source first did without it

    def first_sample(
        self, source: FileSource, members: Sequence[Member], refit: bool = True
    ) -> tuple[FileSource, FileSample]:
        """Of the first file that has any rows."""
        if refit and _any_name_is_dated(source, members):  # then every name must be
            source = source._replace(shared=source.shared - {"issued_from_name"})
        for member in members:
            try:
                if refit:
                    return self._fit_options(source, member)
                return source, self.sample(source, member)
            except InvalidInput as error:
                if error.code != "no_rows":
                    raise
                empty = error
        raise empty

    def _fit_options(self, source: FileSource, member: Member) -> tuple[FileSource, FileSample]:
        """An option for every source holds only for those whose files have what it names."""
        source = _without(source, *_NOT_FOR[source.role.kind])
        while True:
            try:
                return source, self.sample(source, member)
            except InvalidInput as error:
                field = error.field or ""
                if error.code not in _DOES_NOT_FIT or field not in source.shared:
                    raise
                self.misfits.setdefault(field, error)
                source = _without(source, field)
                if field in _OF_ISSUE and not (
                    source.options.issued_column or source.options.issued_from_name
                ):
                    source = _without(source, "issued_offset")  # it was meant for those times

    def check_all_fitted(self, fitted: Sequence[FileSource]) -> None:
        for field, error in self.misfits.items():
            if not any(getattr(source.options, field) for source in fitted):
                raise error

    def sample(self, source: FileSource, member: Member) -> FileSample:
        role, options = source.role, source.options
        with naming(member, source, self.sources):
            data = self.shelf.read(member)
            file = parse_in_role(data, options, role, self.timezone, self.calendar)
            variables = file.layout.variables
            roles = choose_columns(variables, role, options, file.account)
            if role.kind != "observed":
                file.issue_times(source.dating_part(member.name))
        stated = next(filter(None, (variables[at].unit for at in roles.measured)), None)
        given = options.file_unit and (known_unit(options.file_unit) or options.file_unit)
        starts, lengths = file.timeline.starts, file.timeline.lengths
        # A lone long row does not count, as a clock change may have stretched it.
        steps, first, counts = np.unique(lengths, return_index=True, return_counts=True)
        usual = np.flatnonzero((counts >= min(3, counts.max())) & (DAY % steps == 0))
        at = usual[-1] if len(usual) else 0
        step, start = max(int(steps[at]), _SHORTEST_STEP), int(starts[first[at]])
        start -= start % step if steps[at] < step else 0
        experts = [variables[column].name for column in roles.experts]
        return FileSample(step, start, given or stated, roles.observed is not None, experts)


def _any_name_is_dated(source: FileSource, members: Sequence[Member]) -> bool:
    patterns = source.options.issued_from_name if source.role.kind != "observed" else ()
    names = (source.dating_part(member.name) for member in members)
    return any(time_in_name(name, pattern) for name in names for pattern in patterns)


def _without(source: FileSource, *fields: str) -> FileSource:
    """Without some of the options that were given for every source."""
    dropped = source.shared & set(fields)
    defaults = {field: ReadOptions.model_fields[field].default for field in dropped}
    return source._replace(
        options=source.options.model_copy(update=defaults), shared=source.shared - dropped
    )
