"""Writes submissions on a round's sheet, leaving sealed slots as they are."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.alignment import Placed
from loadmix.domain.limits import MOST_COVARIATES, check_round_size
from loadmix.domain.round_inputs import Sheet
from loadmix.domain.warning import Note, counted
from loadmix.errors import Conflict, InvalidInput
from loadmix.service.ledger import Ledger


@dataclass
class Entries:
    """What one call writes on one sheet."""

    sheet: Sheet
    sealed: Bools
    changed: set[str] = field(default_factory=set)
    refused: dict[str, int] = field(default_factory=dict)  # name → sealed values left out
    reached_open_slot: bool = False

    def write(self, columns: dict[str, Floats], placed: Mapping[str, Placed]) -> None:
        """Write in one of the sheet's groups of columns."""
        opened, nothing_sealed = ~self.sealed, not self.sealed.any()
        for name, (values, covered) in placed.items():
            if name not in columns and nothing_sealed:
                columns[name] = values
                self.changed.add(name)
                self.reached_open_slot = True
                continue
            held = columns[name] if name in columns else np.full(len(values), np.nan)
            differs = covered & (held != values) & ~(np.isnan(held) & np.isnan(values))
            if count := int(np.count_nonzero(differs & self.sealed)):
                self.refused[name] = count
            reaches = bool((covered & opened).any())
            self.reached_open_slot |= reaches
            if (differs & opened).any() or (reaches and name not in columns):
                columns[name] = np.where(covered & opened, values, held)
                self.changed.add(name)

    def check_size(self, ledger: Ledger) -> None:
        sheet = self.sheet
        if len(sheet.covariates) > MOST_COVARIATES:
            detail = f"A round has at most {MOST_COVARIATES} covariates."
            raise InvalidInput("too_many_covariates", detail, "covariates")
        check_round_size(ledger.config.rows, len(sheet.forecasts) + len(sheet.covariates))

    def refusals(self, ledger: Ledger) -> list[Note]:
        """A warning for what was left out; a conflict if that was all."""
        if not self.refused:
            return []
        why = "observed or have begun" if ledger.config.enforce_gate else "observed"
        names = ", ".join(map(repr, sorted(self.refused)))
        count = counted(sum(self.refused.values()), "value")
        detail = (
            f"{count} of {names} would change slots of the round of {self.sheet.round.date} that "
            f"are already {why}, and so sealed."
        )
        if not self.reached_open_slot:
            remedy = " Nothing was stored. Past forecasts go in through the history route."
            raise Conflict("slots_sealed", detail + remedy, "experts")
        return [Note("slots_sealed", detail + " They were left out.")]
