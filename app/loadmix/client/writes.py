"""A method for each route that changes something."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal

from loadmix.client.wire import (
    Bound,
    DateLike,
    QuantilesLike,
    Routes,
    TableLike,
    TimeLike,
    ValuesLike,
    file_of,
    forecast_of,
    path_of,
)
from loadmix.schemas.experts import ActivityChange, ExpertChange
from loadmix.schemas.forecasts import AnyForecast, Receipt, Withdrawal
from loadmix.schemas.intraday import AnyUpdate, SitesUpdateView, UpdateView
from loadmix.schemas.observations import (
    ExclusionReceipt,
    HistoryReceipt,
    ObservationReceipt,
    Retraction,
)


class Writes(Routes):
    """`reason` goes on the record of writes."""

    def put_series(self, series: str, timezone: str, **settings: Any) -> dict[str, Any]:
        """Create a series, or replace all its settings."""
        return self._call("PUT", path_of(series), {"timezone": timezone, **settings}, long=True)

    def change_settings(self, series: str, **settings: Any) -> dict[str, Any]:
        """Change only the settings given. None removes a bound or the country."""
        return self._call("PATCH", path_of(series), settings, long=True)

    def copy_series(self, series: str, name: str, **settings: Any) -> dict[str, Any]:
        """A new series that differs in these settings, with this one's inputs as its history."""
        return self._call("POST", path_of(series, "copy"), {"name": name, **settings}, long=True)

    def delete_series(self, series: str, *, reason: str | None = None) -> None:
        self._call("DELETE", path_of(series), {"reason": reason})

    def import_history(self, series: str, table: TableLike, **options: Any) -> HistoryReceipt:
        """From a file's path or bytes, or a pandas frame. `options` are the file reader's."""
        answer = self._call("POST", path_of(series, "history"), options, file_of(table))
        return HistoryReceipt.model_validate(answer)

    def issue(
        self,
        series: str,
        date: DateLike | None = None,
        experts: Mapping[str, ValuesLike] | None = None,
        *,
        start: TimeLike | None = None,
        confidence: Mapping[str, ValuesLike | float] | None = None,
        covariates: Mapping[str, ValuesLike] | None = None,
        expert_quantiles: Mapping[str, QuantilesLike] | None = None,
        refresh_weights: bool = False,
        on_error: Literal["refuse", "skip"] | None = None,
        reason: str | None = None,
    ) -> AnyForecast:
        """The noon call. With `on_error="skip"`, an expert with invalid values is left out."""
        body = {
            "date": date,
            "start": start,
            "experts": experts,
            "expert_quantiles": expert_quantiles,
            "confidence": confidence,
            "covariates": covariates,
            "refresh_weights": refresh_weights,
            "on_error": on_error,
            "reason": reason,
        }
        path = path_of(series, "forecasts")
        return forecast_of(self._call("POST", path, self._aligned(series, body)))

    def submit(
        self,
        series: str,
        expert: str,
        date: DateLike,
        values: ValuesLike | None = None,
        *,
        start: TimeLike | None = None,
        confidence: ValuesLike | float | None = None,
        quantiles: QuantilesLike | None = None,
        reason: str | None = None,
    ) -> Receipt:
        """One expert's own submission. Without `values`, it speaks through its median."""
        path = path_of(series, "experts", expert, "forecasts", str(date))
        body = {"values": values, "quantiles": quantiles, "start": start, "confidence": confidence}
        body = self._aligned(series, body | {"date": date, "reason": reason})
        del body["date"]
        return Receipt.model_validate(self._call("PUT", path, body))

    def observe(
        self,
        series: str,
        start: TimeLike | ValuesLike | None = None,
        values: ValuesLike | None = None,
        *,
        confirm: bool = False,
        reason: str | None = None,
    ) -> ObservationReceipt:
        """The daily call. Values with a time index need no `start`, and may take its place."""
        if values is None and not isinstance(start, str | datetime):
            start, values = None, start
        body = {"start": start, "values": values, "confirm": confirm, "reason": reason}
        return ObservationReceipt.model_validate(
            self._call("POST", path_of(series, "observations"), self._aligned(series, body))
        )

    def issue_intraday(self, series: str, date: DateLike) -> AnyUpdate:
        """The rest of a round, from the observations in hand."""
        answer = self._call("POST", path_of(series, "forecasts", str(date), "intraday"), {})
        return (SitesUpdateView if "sites" in answer else UpdateView).model_validate(answer)

    def deactivate(
        self,
        series: str,
        expert: str,
        start: TimeLike,
        until: TimeLike | None = None,
        *,
        reason: str | None = None,
    ) -> ActivityChange:
        return self._switch(path_of(series, "experts", expert, "deactivate"), start, until, reason)

    def activate(
        self,
        series: str,
        expert: str,
        start: TimeLike,
        until: TimeLike | None = None,
        *,
        keep_planned: bool = False,
        reason: str | None = None,
    ) -> ActivityChange:
        """With `keep_planned`, deactivations that begin after `start` stay."""
        path = path_of(series, "experts", expert, "activate")
        return self._switch(path, start, until, reason, keep_planned=keep_planned or None)

    def override(
        self,
        series: str,
        date: DateLike,
        start: TimeLike | None,
        values: ValuesLike,
        *,
        reason: str | None = None,
    ) -> AnyForecast:
        """A new version with exactly these values from `start`."""
        path = path_of(series, "forecasts", str(date), "override")
        body = self._aligned(series, {"date": date, "start": start, "values": values})
        del body["date"]
        return forecast_of(self._call("PUT", path, body | {"reason": reason}))

    def lift_override(
        self, series: str, date: DateLike, *, id: int | None = None, reason: str | None = None
    ) -> AnyForecast:
        """The override with this `id`, or else all those of the round."""
        which = ("override",) if id is None else ("overrides", str(id))
        path = path_of(series, "forecasts", str(date), *which)
        return forecast_of(self._call("DELETE", path, {"reason": reason}))

    def withdraw(self, series: str, date: DateLike, *, reason: str | None = None) -> Withdrawal:
        """Take back a round that was sent in error."""
        answer = self._call("DELETE", path_of(series, "forecasts", str(date)), {"reason": reason})
        return Withdrawal.model_validate(answer)

    def retract(
        self, series: str, start: Bound, until: Bound, *, reason: str | None = None
    ) -> Retraction:
        """Take back observations that were sent under a wrong date."""
        period = {"from": start, "until": until, "reason": reason}
        return Retraction.model_validate(
            self._call("DELETE", path_of(series, "observations"), period)
        )

    def exclude(
        self,
        series: str,
        start: TimeLike,
        until: TimeLike,
        *,
        site: str | None = None,
        reason: str | None = None,
    ) -> ExclusionReceipt:
        """Leave a period out of learning and scores, at every site or at one."""
        period = {"from": start, "until": until, "site": site, "reason": reason}
        return ExclusionReceipt.model_validate(
            self._call("POST", path_of(series, "exclusions"), period)
        )

    def lift_exclusion(
        self, series: str, id: int, *, reason: str | None = None
    ) -> ExclusionReceipt:
        answer = self._call("DELETE", path_of(series, "exclusions", str(id)), {"reason": reason})
        return ExclusionReceipt.model_validate(answer)

    def rename_expert(
        self, series: str, expert: str, name: str, *, reason: str | None = None
    ) -> ExpertChange:
        return self._change_expert(series, expert, {"name": name, "reason": reason})

    def retire_expert(self, series: str, expert: str, *, reason: str | None = None) -> ExpertChange:
        answer = self._call("DELETE", path_of(series, "experts", expert), {"reason": reason})
        return ExpertChange.model_validate(answer)

    def reinstate_expert(
        self, series: str, expert: str, *, reason: str | None = None
    ) -> ExpertChange:
        return self._change_expert(series, expert, {"retired": False, "reason": reason})

    def _change_expert(self, series: str, expert: str, body: Mapping[str, Any]) -> ExpertChange:
        return ExpertChange.model_validate(
            self._call("PATCH", path_of(series, "experts", expert), body)
        )

    def _switch(
        self, path: str, start: TimeLike, until: TimeLike | None, reason: str | None, **more: object
    ) -> ActivityChange:
        answer = self._call("POST", path, {"from": start, "until": until, "reason": reason, **more})
        return ActivityChange.model_validate(answer)
