"""Texas's eight zones and their total, apart and reconciled: the table of docs/beyond.md."""

import numpy as np

from benchmarks.panels import SHARED
from loadmix.domain.calendar import Calendar
from loadmix.domain.sums import parse_sums
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import run_backtest
from loadmix.formats.options import ReadOptions
from loadmix.formats.reader import read_panel

ERCOT = Calendar.parse("UTC", "PT1H", "18:00", "PT12H", "PT1H")


def main() -> None:
    data = (SHARED / "real" / "ercot-zones.csv.gz").read_bytes()
    panel = read_panel(data, ReadOptions(), timezone=ERCOT.timezone).panel
    is_total = np.array(panel.sites) == "total"
    print("| | Largest gap | RMSE of the total | RMSE of the zones |\n|---|--:|--:|--:|")
    for label, texts in (("Apart", []), ("`--sum total`", ["total"])):
        sums = parse_sums(texts, panel.sites)
        setup = Setup(ERCOT, (), sites=panel.sites, country="US", sums=sums)
        values = run_backtest(panel, setup, ["auto"]).rules["auto"].values
        gap = np.abs(values.reshape(-1, len(is_total)) @ np.where(is_total, 1, -1)).max()
        errors = (values - panel.observed).reshape(-1, len(is_total))
        total, zones = (np.sqrt(np.mean(errors[:, sites] ** 2)) for sites in (is_total, ~is_total))
        print(f"| {label} | {gap:.4g} | {total:.1f} | {zones:.1f} |")


if __name__ == "__main__":
    main()
