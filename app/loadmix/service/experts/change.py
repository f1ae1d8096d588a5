"""Renaming an expert, retiring it, and bringing it back. What was issued stays as it is."""

from datetime import date

from loadmix.domain.expert_quantiles import OWN_INTERVALS
from loadmix.domain.experts import BUILTINS, Expert, builtin_name
from loadmix.domain.limits import check_name
from loadmix.domain.outdating import Change
from loadmix.domain.warning import Note, warn
from loadmix.errors import Conflict, InvalidInput
from loadmix.rules.catalogue import installed_spec
from loadmix.rules.options import TunedOptions
from loadmix.schemas.experts import ExpertChange
from loadmix.service.experts.enrol import check_room
from loadmix.service.series.front import latest_issued
from loadmix.service.series.stored import Series
from loadmix.service.state.catch_up import follow
from loadmix.service.state.changes import changing
from loadmix.store import keys


def change_expert(
    series: Series, name: str, new_name: str | None = None, retired: bool | None = None
) -> ExpertChange:
    """The rules learn again from its first round: under its new name, or without it."""
    if name not in series.experts and new_name in series.experts:
        name = series.present_names().get(name, name)  # the same rename, sent again
    old = series.expert(name)
    new = old._replace(
        name=name if new_name is None else check_name(new_name, "name"),
        retired=old.retired if retired is None else retired,
    )
    notes = []
    if new != old:
        _check(series, old, new)
        notes = _notes(series, old, new)
        change = Change(old.first_date)
        with changing(series, change):
            series.store.experts.change(new)
            _amend_missing(series, old, new)
            series.forget()
        if new.name != old.name:
            series.record("rename", expert=old.name, name=new.name)
        if new.retired != old.retired:
            series.record("retire" if new.retired else "reinstate", expert=new.name)
        follow(series, change)
    notes += series.failures
    return ExpertChange(series=series.name, name=new.name, retired=new.retired, warnings=notes)


def _check(series: Series, old: Expert, new: Expert) -> None:
    builtins = {builtin_name(name) for name in BUILTINS}
    if old.name in series.builtins or (old.name in builtins and new.name != old.name):
        detail = f"{old.name!r} is a built-in expert. The setting builtin_experts switches it."
        raise Conflict("builtin_expert", detail, "expert")
    if new.name != old.name and new.name in (*builtins, OWN_INTERVALS):
        raise InvalidInput("invalid_name", f"{new.name!r} is a built-in expert's name.", "name")
    if new.name != old.name and new.name in series.experts:
        kind = "a retired expert" if series.experts[new.name].retired else "an expert"
        detail = f"The series has {kind} named {new.name!r}. Rename that one first."
        raise Conflict("expert_exists", detail, "name")
    if old.retired and not new.retired:
        check_room(series, [new.name])


def _notes(series: Series, old: Expert, new: Expert) -> list[Note]:
    notes = []
    if new.retired and not old.retired and (day := latest_issued(series)):
        inputs = series.inputs(day)
        if old.name in inputs.forecasts and not series.gate.sealed(inputs).all():
            notes.append(warn("round_not_reissued", date=str(day), expert=old.name))
    if new.name != old.name:
        for key in keys.every(series.store.connection):
            in_scope = series.name in (key.series or [series.name])
            if key.expert == old.name and key.revoked_at is None and in_scope:
                detail = f"The key {key.name!r} submits as {old.name!r}. Make one for the new name."
                notes.append(Note("key_names_expert", detail))
        for spec in filter(None, map(installed_spec, series.config.rules)):
            if isinstance(spec.options, TunedOptions) and old.name in dict(spec.options.prior):
                detail = (
                    f"The prior of {spec.text} names {old.name!r}. Put the new name in the rule, "
                    "or the expert's weight there changes."
                )
                notes.append(Note("prior_unused", detail))
    return notes


def _amend_missing(series: Series, old: Expert, new: Expert) -> None:
    """The status goes by this list, and should raise no alert for an expert that is gone."""
    first = latest_issued(series) or date.max
    for day, issuance in series.store.rounds.between(first).items():
        if old.name in issuance.missing_experts:
            names = {*issuance.missing_experts} - {old.name} | (
                set() if new.retired else {new.name}
            )
            series.store.rounds.change(day, missing_experts=sorted(names))
