"""Creating, changing, listing and removing series."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from loadmix.domain.limits import check_round_size
from loadmix.domain.outdating import EVERYTHING, NOTHING
from loadmix.domain.settings import FIXED, LEARNING, SeriesConfig
from loadmix.domain.warning import Note
from loadmix.engine.state_versions import state_keys
from loadmix.errors import Conflict, InvalidInput
from loadmix.rules.catalogue import Spec, parse_spec
from loadmix.rules.core.holidays import check_country
from loadmix.schemas.series import SeriesPage, SeriesView
from loadmix.service.experts.enrol import enrol
from loadmix.service.series.stored import Series, setup_of
from loadmix.service.state.catch_up import catch_up
from loadmix.service.state.changes import changing
from loadmix.service.state.pins import hold_pins
from loadmix.service.state.warmup import warm
from loadmix.service.transaction import Transaction
from loadmix.store import answers
from loadmix.store import series as series_table
from loadmix.store.widening import widen

_BUT_SITES = tuple(name for name in FIXED if name != "sites")


def checked(given: SeriesConfig) -> SeriesConfig:
    """In their standard spelling, with the rules compiled. Call it before any lock is taken."""
    config = given.standard()
    setup_of(config)
    published, *challengers = (spec.text for spec in _distinct_rules(config))
    country = None if config.country is None else check_country(config.country)
    config = amended(config, {"rule": published, "challengers": challengers, "country": country})
    warm(config)
    return config


def amended(config: SeriesConfig, changes: Mapping[str, Any]) -> SeriesConfig:
    return SeriesConfig.model_validate(config.model_dump() | dict(changes))


def put_series(
    transaction: Transaction, name: str, config: SeriesConfig, left_out: Sequence[str] = ()
) -> tuple[SeriesView, bool]:
    """Create a series or replace its settings with `checked` ones. True if it was created."""
    series, created = find_or_create(transaction, name, config)
    notes = [
        Note(
            "setting_reset",
            f"{each} was left out, so it goes from {getattr(series.config, each)!r} back to its "
            "default.",
        )
        for each in config.differences(series.config, tuple(left_out))
    ]
    return configure(series, config, notes), created


def find_or_create(
    transaction: Transaction, name: str, config: SeriesConfig
) -> tuple[Series, bool]:
    """The series, locked, and whether it had to be created with these `checked` settings."""
    created = False
    while (series := transaction.find(name)) is None:  # others may create and delete it too
        added = series_table.add(
            transaction.connection, name, config.model_dump(), transaction.now()
        )
        created = added is not None
    if created:
        series.record("create", config=config.model_dump())
    return series, created


def configure(series: Series, config: SeriesConfig, notes: Sequence[Note] = ()) -> SeriesView:
    """Give a series other `checked` settings. A rule that is new catches up from history."""
    before = series.config
    config, widens = _keeping_sites(series, config)
    if config.model_dump() != before.model_dump():
        if fixed := config.differences(before, _BUT_SITES if widens else FIXED):
            _clear(series, config, fixed[0])
        relearn = bool(config.differences(before, LEARNING))
        if relearn or config.rules != before.rules:
            hold_pins(series, date.min, {})
        with changing(series, EVERYTHING if relearn else NOTHING):
            if widens:
                _widen(series, config)
            series_table.set_config(series.store.connection, series.row.id, config.model_dump())
            series.configure(config)
        series.record("configure", config=config.model_dump())
        if relearn or config.rules != before.rules or config.days_ahead != before.days_ahead:
            _start_rules(series, flag_anew=relearn)
    return view_of(series, [*notes, *series.failures])


def view_of(series: Series, notes: Sequence[Note] = ()) -> SeriesView:
    return SeriesView(name=series.name, warnings=list(notes), **series.config.model_dump())


def list_series(
    transaction: Transaction,
    among: Sequence[str] = (),
    search: str = "",
    offset: int = 0,
    limit: int = 100,
) -> SeriesPage:
    rows, total = series_table.page(transaction.connection, among, search, offset, limit)
    views = [SeriesView(name=row.name, **row.config) for row in rows]
    return SeriesPage(series=views, total=total, offset=offset, limit=limit)


def series_names(transaction: Transaction) -> list[str]:
    return [row.name for row in series_table.page(transaction.connection)[0]]


def delete_series(series: Series) -> None:
    series_table.remove(series.store.connection, series.row.id)
    answers.forget_series(series.store.connection, series.name)
    series.positions = {}
    series.record("delete")


def _distinct_rules(config: SeriesConfig) -> list[Spec]:
    specs: list[Spec] = []
    for rank, text in enumerate(config.rules):
        try:
            spec = parse_spec(text)
        except InvalidInput as error:
            field = f"challengers.{rank - 1}" if rank else "rule"
            raise InvalidInput(error.code, error.detail, field) from None
        if spec not in specs:
            specs.append(spec)
    return specs


def _keeping_sites(series: Series, config: SeriesConfig) -> tuple[SeriesConfig, bool]:
    """Stored values keep their sites' order, so new sites come last. True if there are any."""
    before = series.config
    if not before.sites or not set(before.sites) <= set(config.sites):
        return config, False
    if not config.sums and series.store.rounds.last() is None:
        return config, False
    sites = list(dict.fromkeys([*before.sites, *config.sites]))
    return amended(config, {"sites": sites}), len(sites) > len(before.sites)


def _widen(series: Series, config: SeriesConfig) -> None:
    """A pinned state has no room for another site, so open rounds carry their weights over."""
    check_round_size(config.rows, len(series.experts))
    store = series.store
    for day in store.rounds.pinned(date.min, True):
        store.checkpoints.release(day)
        store.rounds.change(day, pinned_format=None, pin_held=False)
    widen(store.connection, series.row.id, len(series.config.sites), len(config.sites))
    store.forget()


def _clear(series: Series, config: SeriesConfig, setting: str) -> None:
    """The grid may change only when nothing is left that it gives a meaning to."""
    store, issued = series.store, series.store.rounds.between().values()
    has_runs = store.runs.any_standing()
    if has_runs or any(each.version for each in issued) or next(series.rounds(), None):
        detail = (
            f"Series {series.name!r} holds data with {setting} {getattr(series.config, setting)}; "
            f"{getattr(config, setting)} would change its meaning. Send the present value, or "
            "POST …/copy to make another series from it."
        )
        raise Conflict("would_reinterpret", detail, setting)
    for repository in (store.rounds, store.submissions, store.runs, store.observations):
        repository.clear()
    series.summary.zone_edition = series.summary.last_run = None


def _start_rules(series: Series, flag_anew: bool) -> None:
    running = [*series.builtins, *series.config.rules]
    series.store.checkpoints.keep_only(state_keys(series.config))
    series.positions = {
        rule: position for rule, position in series.positions.items() if rule in running
    }
    if experts := list(series.experts.values()):
        first, last = min(e.first_date for e in experts), max(e.last_date for e in experts)
        enrol(series, [], first, last)
    if flag_anew:
        series.summary.judged_in_format = None
    catch_up(series)
