"""Use cases that have no route, each in a transaction of its own."""

from loadmix.domain.settings import SeriesConfig
from loadmix.service.reports import downloads
from loadmix.service.series.settings import checked, put_series
from loadmix.service.state import verify as state
from loadmix.service.transfer import archive
from loadmix.service.transfer.history import import_panel


def verify(caller, name):
    with caller.reading(name) as series:
        return state.verify(series)


def repair(caller, name):
    with caller.writing(name) as series:
        state.repair(series)


def panel_csv(caller, name):
    with caller.reading(name) as series:
        return downloads.panel_csv(series)


def export_series(caller, name, file):
    with caller.reading(name) as series:
        archive.export_series(series, file)


def create(caller, name, history=None, **settings):
    config = checked(SeriesConfig(**settings))
    with caller.write() as transaction:
        put_series(transaction, name, config)
        if history is not None:
            import_panel(transaction.series(name), history)
