"""Reading forecasts, their versions and the experts' submissions back."""

from collections.abc import Sequence
from datetime import date

from loadmix.domain.calendar import check_date
from loadmix.domain.expert_quantiles import Quantiles, by_expert
from loadmix.domain.round_inputs import CONFIDENCE, FORECAST, Column
from loadmix.domain.versioning import Version
from loadmix.errors import InvalidInput, NotFound
from loadmix.rules.catalogue import installed_spec, parse_spec
from loadmix.schemas.answer import ValuesBySite, as_sent
from loadmix.schemas.forecasts import AnyForecast, SubmissionView, VersionList, VersionView
from loadmix.service.forecasts.answers import issued_answer, replayed_answer
from loadmix.service.series.front import latest_issued
from loadmix.service.series.stored import Series
from loadmix.service.state.rule_state import with_builtins


def get_forecast(
    series: Series,
    day: date | None,
    version: int | None = None,
    rule: str | None = None,
    record: bool = False,
) -> AnyForecast:
    """A round as it was issued; replayed if it was imported, or the rule was added since."""
    inputs = series.inputs(day := named_date(series, day))
    issuance = inputs.issuance
    if not issuance.version and not issuance.imported:
        raise not_issued(day)
    if record and version is not None:
        detail = "`record` names a version itself. Give only one of the two."
        raise InvalidInput("invalid_parameter", detail, "record")
    if record and inputs.issued:
        version = issuance.version_of_record
    if version is not None and not min(issuance.version, 1) <= version <= issuance.version:
        detail = f"The round of {day} has no version {version}; its newest is {issuance.version}."
        raise NotFound("unknown_version", detail, "version")
    number = version or issuance.version * (inputs.issued or not issuance.imported)
    if issued := series.store.versions.numbered(day, number):
        text = issued[0].rule if rule is None else _find_rule(rule, [v.rule for v in issued])
        for found in (each for each in issued if each.rule == text):
            return issued_answer(series, found, withdrawn=number <= issuance.withdrawn)
    text = named_rule(series, rule)
    if number and (number != issuance.version or not inputs.issued):
        detail = f"{text} did not run when version {number} was issued."
        raise NotFound("unknown_version", detail, "version")
    return replayed_answer(series, day, text)


def list_versions(series: Series, day: date | None) -> VersionList:
    inputs = series.inputs(day := named_date(series, day))
    if not (versions := series.store.versions.published(day)):
        raise not_issued(day)
    return VersionList(
        series=series.name,
        date=day,
        times=[series.time(start) for start in inputs.round.starts],
        versions=[_version(series, v, v.number <= inputs.issuance.withdrawn) for v in versions],
    )


def get_submission(series: Series, expert: str, day: date) -> SubmissionView:
    inputs, column = series.inputs(check_date(day)), Column(FORECAST, expert)
    if expert in series.builtins and not inputs.is_empty:
        (inputs,) = with_builtins(series, [inputs])
    if column not in inputs.columns:
        detail = f"Expert {expert!r} has sent nothing for the round of {day}."
        raise NotFound("no_submission", detail, "date")
    sites, confidence = series.config.sites, inputs.columns.get(Column(CONFIDENCE, expert))
    return SubmissionView(
        series=series.name,
        expert=expert,
        date=day,
        start=series.time(inputs.round.start),
        values=as_sent(sites, inputs.columns[column]),
        quantiles=_levels(sites, inputs.quantiles_of(expert)) or None,
        confidence=None if confidence is None else as_sent(sites, confidence),
        received_at=series.time(inputs.sources[column].at),
        received_from=inputs.sources[column].key,
    )


def named_rule(series: Series, wanted: str | None) -> str:
    """One of the series' rules; the published one by default."""
    rules = series.config.rules
    text = rules[0] if wanted is None else _find_rule(wanted, rules)
    if text is None:
        detail = f"Series {series.name!r} does not run {wanted!r}. It runs: {'; '.join(rules)}."
        raise NotFound("unknown_rule", detail, "rule")
    return text


def not_issued(day: date) -> NotFound:
    detail = f"The round of {day} has not been issued. POST to …/forecasts issues it."
    return NotFound("not_issued", detail, "date")


def named_date(series: Series, day: date | None) -> date:
    """None stands for the latest."""
    if found := check_date(day) if day else latest_issued(series):
        return found
    raise NotFound("not_issued", f"Series {series.name!r} has issued no round yet.", "date")


def _find_rule(wanted: str, among: Sequence[str]) -> str | None:
    """The one of these rules that `wanted` spells, or alone names."""
    if wanted in among:
        return wanted
    spec = parse_spec(wanted)
    same = [text for text in among if installed_spec(text) == spec]
    named = [text for text in among if text.partition(":")[0].strip() == wanted]
    return same[0] if same else named[0] if len(named) == 1 else None


def _levels(sites: Sequence[str], quantiles: Quantiles) -> dict[str, ValuesBySite]:
    return {str(level): as_sent(sites, rows) for level, rows in quantiles.items()}


def _version(series: Series, version: Version, withdrawn: bool) -> VersionView:
    forecast, sites = version.forecast, series.config.sites
    inputs = zip(forecast.experts, forecast.inputs_of(forecast.experts).T, strict=True)
    quantiles = by_expert(forecast.input_quantiles)
    return VersionView(
        version=version.number,
        rule=version.rule,
        issued_at=series.time(version.issued_at),
        issued_by=version.issued_by,
        learned_until=series.time(forecast.learned_until),
        values=as_sent(sites, forecast.values),
        experts={name: as_sent(sites, values) for name, values in inputs},
        expert_quantiles={name: _levels(sites, levels) for name, levels in quantiles.items()}
        or None,
        override=None if forecast.override is None else as_sent(sites, forecast.override),
        withdrawn=withdrawn,
        warnings=list(forecast.notes),
    )
