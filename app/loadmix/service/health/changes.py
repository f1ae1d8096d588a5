"""Tells webhooks of each change of health. The worker does it, so that no call waits for it."""

from collections.abc import Sequence

from loadmix.domain import events
from loadmix.schemas.health import SeriesHealth
from loadmix.schemas.series import Status
from loadmix.store.webhooks import Wish


def is_wanted(wishes: Sequence[Wish], series: str) -> bool:
    return any(
        "health.changed" in wish.events and (not wish.series or series in wish.series)
        for wish in wishes
    )


def digest(health: SeriesHealth) -> list[str]:
    """The level, then the ids of the open concerns. A change of it is a change of health."""
    return [health.level, *sorted(concern.id for concern in health.open_concerns)]


def changes(status: Status, announced: list[str] | None) -> list[events.Event]:
    """A series of which nothing has been announced is taken to have been healthy."""
    before = announced or ["ok"]
    if digest(status.health) == before:
        return []
    health = status.health.model_dump(mode="json")
    return [events.health_changed(status.series, status.date, health, before[0])]
