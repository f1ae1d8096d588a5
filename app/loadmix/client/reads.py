"""A method for each route that reads."""

from collections.abc import Iterable
from typing import Any

from loadmix.client.wire import Bound, DateLike, Routes, forecast_of, path_of
from loadmix.schemas.experts import ExpertList, ExpertView, WeightHistory, WeightsView
from loadmix.schemas.forecasts import (
    AnyForecast,
    Outlook,
    OverrideList,
    OverrideView,
    SubmissionView,
    VersionList,
)
from loadmix.schemas.intraday import AnyUpdate, UpdateList
from loadmix.schemas.observations import ExclusionList, ExclusionView, ObservationsView
from loadmix.schemas.series import Status, Write, WriteList
from loadmix.schemas.series_scores import ScoresView


class Reads(Routes):
    def list_series(self, search: str = "") -> list[dict[str, Any]]:
        """The settings of each series that the key may see."""
        return self._pages("/v1/series", "series", {"search": search})

    def settings(self, series: str) -> dict[str, Any]:
        return self._call("GET", path_of(series), {})

    def status(self, series: str) -> Status:
        return Status.model_validate(self._call("GET", path_of(series, "status"), {}))

    def statuses(self, search: str = "") -> list[Status]:
        found = self._pages("/v1/status", "series", {"search": search})
        return [Status.model_validate(each) for each in found]

    def forecast(
        self,
        series: str,
        date: DateLike = "latest",
        *,
        version: int | None = None,
        rule: str | None = None,
        record: bool = False,
    ) -> AnyForecast:
        """Read a forecast back. With `record`, the version that was in force at the gate."""
        path = path_of(series, "forecasts", str(date))
        query = {"version": version, "rule": rule, "record": record or None}
        return forecast_of(self._call("GET", path, query))

    def forecast_file(
        self, series: str, date: DateLike = "latest", format: str = "csv", **query: Any
    ) -> str:
        """A forecast as `csv`, or as ENTSO-E `xml`. `query` holds the route's other parameters."""
        return self._text(path_of(series, "forecasts", str(date)), {"format": format, **query})

    def outlook(
        self,
        series: str,
        date: DateLike = "latest",
        *,
        version: int | None = None,
        record: bool = False,
    ) -> Outlook:
        """A round and the days after it."""
        path = path_of(series, "forecasts", str(date), "outlook")
        return Outlook.model_validate(
            self._call("GET", path, {"version": version, "record": record})
        )

    def weights(
        self, series: str, *, rule: str | None = None, active: Iterable[str] | None = None
    ) -> WeightsView:
        """The weights for the coming round."""
        query = {"rule": rule, "active": active}
        return WeightsView.model_validate(self._call("GET", path_of(series, "weights"), query))

    def versions(self, series: str, date: DateLike = "latest") -> VersionList:
        """Every version of a round, with the experts' values behind it."""
        path = path_of(series, "forecasts", str(date), "versions")
        return VersionList.model_validate(self._call("GET", path, {}))

    def intraday(self, series: str, date: DateLike = "latest") -> list[AnyUpdate]:
        """A round's intraday updates, oldest first."""
        path = path_of(series, "forecasts", str(date), "intraday")
        return UpdateList.model_validate(self._call("GET", path, {})).updates

    def submission(self, series: str, expert: str, date: DateLike) -> SubmissionView:
        path = path_of(series, "experts", expert, "forecasts", str(date))
        return SubmissionView.model_validate(self._call("GET", path, {}))

    def experts(self, series: str, *, retired: bool = False) -> list[ExpertView]:
        answer = self._call("GET", path_of(series, "experts"), {"retired": retired})
        return ExpertList.model_validate(answer).experts

    def observations(
        self, series: str, start: Bound = None, until: Bound = None
    ) -> ObservationsView:
        answer = self._call("GET", path_of(series, "observations"), {"from": start, "until": until})
        return ObservationsView.model_validate(answer)

    def overrides(self, series: str, date: DateLike) -> list[OverrideView]:
        answer = self._call("GET", path_of(series, "forecasts", str(date), "overrides"), {})
        return OverrideList.model_validate(answer).overrides

    def exclusions(self, series: str) -> list[ExclusionView]:
        answer = self._call("GET", path_of(series, "exclusions"), {})
        return ExclusionList.model_validate(answer).exclusions

    def weight_history(
        self, series: str, start: Bound = None, until: Bound = None, *, rule: str | None = None
    ) -> WeightHistory:
        query = {"from": start, "until": until, "rule": rule}
        return WeightHistory.model_validate(
            self._call("GET", path_of(series, "weights", "history"), query)
        )

    def scores(
        self,
        series: str,
        start: Bound = None,
        until: Bound = None,
        *,
        oracles: bool = True,
        splits: bool = True,
        worth: bool = False,
    ) -> ScoresView:
        query = {
            "from": start,
            "until": until,
            "oracles": oracles,
            "splits": splits,
            "worth": worth,
        }
        return ScoresView.model_validate(self._call("GET", path_of(series, "scores"), query))

    def writes(self, series: str, *, before: int | None = None, limit: int = 100) -> list[Write]:
        """Which key changed what, when and why; newest first."""
        answer = self._call("GET", path_of(series, "writes"), {"before": before, "limit": limit})
        return WriteList.model_validate(answer).writes
