"""A method for each route of runs."""

from collections.abc import Mapping
from typing import Any

from loadmix.client.wire import (
    Bound,
    QuantilesLike,
    Routes,
    TableLike,
    TimeLike,
    ValuesLike,
    file_of,
    path_of,
)
from loadmix.schemas.runs import RunReceipt, RunView


class RunRoutes(Routes):
    """A run is a forecast of any length. `issued` is by default the time of receipt."""

    def send_run(
        self,
        series: str,
        expert: str,
        values: ValuesLike | None = None,
        *,
        start: TimeLike | None = None,
        issued: TimeLike | None = None,
        quantiles: QuantilesLike | None = None,
        covariates: Mapping[str, ValuesLike] | None = None,
        reason: str | None = None,
    ) -> RunReceipt:
        """Values with a time index need no `start`."""
        lists = {"values": values, "quantiles": quantiles, "covariates": covariates}
        body = self._aligned(series, lists | {"start": start, "issued": issued, "reason": reason})
        answer = self._call("POST", path_of(series, "experts", expert, "runs"), body)
        return RunReceipt.model_validate(answer)

    def send_covariate_run(
        self,
        series: str,
        covariate: str,
        values: ValuesLike,
        *,
        start: TimeLike | None = None,
        issued: TimeLike | None = None,
        reason: str | None = None,
    ) -> RunReceipt:
        body = {"values": values, "start": start, "issued": issued, "reason": reason}
        path = path_of(series, "covariates", covariate, "runs")
        return RunReceipt.model_validate(self._call("POST", path, self._aligned(series, body)))

    def upload_runs(self, series: str, expert: str, table: TableLike, **options: Any) -> RunReceipt:
        """One run or many, from a file or a frame. `options` are the reader's, and `issued`."""
        path = path_of(series, "experts", expert, "runs")
        return RunReceipt.model_validate(self._call("POST", path, options, file_of(table)))

    def upload_covariate_runs(
        self, series: str, covariate: str, table: TableLike, **options: Any
    ) -> RunReceipt:
        path = path_of(series, "covariates", covariate, "runs")
        return RunReceipt.model_validate(self._call("POST", path, options, file_of(table)))

    def runs(
        self,
        series: str,
        expert: str,
        start: Bound = None,
        until: Bound = None,
        *,
        values: bool = False,
    ) -> list[RunView]:
        """Those that reach a period, the latest issued first."""
        return self._runs(path_of(series, "experts", expert, "runs"), start, until, values)

    def covariate_runs(
        self,
        series: str,
        covariate: str,
        start: Bound = None,
        until: Bound = None,
        *,
        values: bool = False,
    ) -> list[RunView]:
        return self._runs(path_of(series, "covariates", covariate, "runs"), start, until, values)

    def withdraw_run(self, series: str, id: int, *, reason: str | None = None) -> RunReceipt:
        answer = self._call("DELETE", path_of(series, "runs", str(id)), {"reason": reason})
        return RunReceipt.model_validate(answer)

    def _runs(self, path: str, start: Bound, until: Bound, values: bool) -> list[RunView]:
        query = {"from": start, "until": until, "values": values}
        found = self._pages(path, "runs", query, size=100)
        return [RunView.model_validate(each) for each in found]
