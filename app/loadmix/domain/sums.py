"""Sites that are the sum of other sites."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.panel import Panel
from loadmix.errors import InvalidInput


def with_sums(sites: Sequence[str], sums: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """The sites, then the sums that are not among them."""
    return (*sites, *(name for name in sums if name not in sites))


def parse_sums(texts: Sequence[str], sites: Sequence[str]) -> dict[str, list[str]]:
    """Each text is `total=north,east`, or `total` for all the sites that are not sums."""
    listed = [text.partition("=") for text in texts]
    names = [name.strip() for name, _, _ in listed]
    if not all(names) or len(set(names)) < len(names):
        raise _invalid("Give each sum a name of its own, as in total=north,east.")
    plain = [site for site in sites if site not in names]
    return {
        name: [part.strip() for part in parts.split(",") if part.strip()] if equals else plain
        for name, (_, equals, parts) in zip(names, listed, strict=True)
    }


def with_sites(panel: Panel, sites: tuple[str, ...]) -> Panel:
    """The panel with blank rows for the sites that follow its own."""
    if sites == panel.sites:
        return panel

    def wider(values: Floats, missing: float = np.nan) -> Floats:
        return with_blank_sites(values, len(panel.sites), len(sites), missing)

    return replace(
        panel,
        sites=sites,
        observed=wider(panel.observed),
        forecasts=wider(panel.forecasts),
        covariates={name: wider(values) for name, values in panel.covariates.items()},
        confidence=None if panel.confidence is None else wider(panel.confidence, 1.0),
        expert_quantiles={key: wider(values) for key, values in panel.expert_quantiles.items()},
    )


def with_blank_sites(values: Floats, width: int, wanted: int, missing: float = np.nan) -> Floats:
    """From a row for each slot and each of `width` sites to `wanted` sites."""
    slots, rest = len(values) // width, values.shape[1:]
    table = np.full((slots, wanted, *rest), missing, values.dtype)
    table[:, :width] = values.reshape(slots, width, *rest)
    return table.reshape(slots * wanted, *rest)


@dataclass(frozen=True)
class Sums:
    """Each sum with its parts, as ranks among `width` sites. An inner sum precedes an outer one."""

    width: int
    parts: tuple[tuple[int, tuple[int, ...]], ...]
    most_terms: int  # plain sites in the largest sum

    @classmethod
    def of(cls, sites: Sequence[str], sums: Mapping[str, Sequence[str]]) -> "Sums":
        """`sites` includes the sums. Refuses what could not add up."""
        rank = {site: at for at, site in enumerate(sites)}
        terms = {site: [site] for site in sites if site not in sums}
        for name, parts in sums.items():
            _check_parts(name, parts, sites, bool(terms))
        try:
            order = [name for name in TopologicalSorter(sums).static_order() if name in sums]
        except CycleError as error:
            circle = " → ".join(reversed(error.args[1]))
            raise _invalid(f"A sum cannot be a part of itself: {circle}.") from None
        for name in order:
            terms[name] = [term for part in sums[name] for term in terms[part]]
            site, times = Counter(terms[name]).most_common(1)[0]
            if times > 1:
                raise _invalid(f"The sum {name!r} counts {site!r} {times} times. Count it once.")
        ranked = tuple((rank[name], tuple(rank[part] for part in sums[name])) for name in order)
        return cls(len(sites), ranked, max(map(len, terms.values())))

    def rows(self, count: int) -> Bools:
        """Which of `count` rows, one for each slot and site, belong to a sum."""
        return np.resize(np.isin(np.arange(self.width), [site for site, _ in self.parts]), count)

    def completed(self, values: Floats) -> Floats:
        """A copy in which a missing sum is that of its parts, where they are all there."""
        table = values.reshape(-1, self.width).copy()
        for site, parts in self.parts:
            np.copyto(table[:, site], table[:, parts].sum(axis=1), where=np.isnan(table[:, site]))
        return table.reshape(values.shape)

    def constraints(self) -> Floats:
        """[sums, sites]: its product with values that add up is zero."""
        matrix = np.zeros((len(self.parts), self.width))
        for row, (site, parts) in enumerate(self.parts):
            matrix[row, site], matrix[row, parts] = 1.0, -1.0
        return matrix

    def check_bounds(self, low: float | None, high: float | None) -> None:
        """Bounds hold for every site, so they must leave room for the largest sum."""
        if low is None or high is None:
            return
        if low * self.most_terms > high or high * self.most_terms < low:
            raise _invalid(
                f"No {self.most_terms} sites between the bounds {low:g} and {high:g} have a sum "
                "between them. The bounds hold for a sum too: widen them."
            )


def _check_parts(name: str, parts: Sequence[str], sites: Sequence[str], has_sites: bool) -> None:
    if not has_sites and (not parts or set(parts) - set(sites)):
        raise _invalid(f"The sum {name!r} needs sites to add up, and there are none.")
    if not parts:
        raise _invalid(f"The sum {name!r} has no parts. List the sites that it adds up.")
    for part in parts:
        if part not in sites:
            known = ", ".join(sites[:20]) + ", …" * (len(sites) > 20)
            detail = f"The sum {name!r} names {part!r}, which is not a site. There are: {known}."
            raise InvalidInput("unknown_site", detail, "sums")


def _invalid(detail: str) -> InvalidInput:
    return InvalidInput("invalid_sums", detail, "sums")
