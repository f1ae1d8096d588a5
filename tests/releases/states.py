"""Records what each rule saves and forecasts on fixed data, with the version that it has.

`python -m tests.releases.states` records anew. With `--release`, it also keeps the record as that
of the last release, from which nothing may differ without a new version.
"""

import json
import sys
import zlib
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from loadmix.domain.calendar import Calendar
from loadmix.domain.experts import BUILTINS, builtin_name
from loadmix.domain.panel import Panel
from loadmix.engine import snapshot
from loadmix.engine.builtin_experts.catalogue import new_learner
from loadmix.engine.setup import Setup
from loadmix.engine.state_versions import version_text
from loadmix.rules.catalogue import CATALOGUE

RECORDED = Path(__file__).with_name("states.json")
RELEASED = Path(__file__).with_name("states_released.json")
TOLERANCE = 1e-4  # of an array's norm; two processors were seen to round apart by 3e-7

VARIANTS = (
    "auto:guard=false",
    "ewa:eta=theory,window=3,loss=absolute",
    "fixed_share:sleepers=keep,per_slot=true",
    "mlpol:alpha=auto,loss=pinball,tau=0.7,discount=0.9",
    "ridge:sleepers=partition,window=3",
)
SHARED_PARTS = ("uniform", "uniform:guard=true")  # these run with sums, bounds and quantiles
CASES = (*CATALOGUE, *VARIANTS, "uniform:guard=true", *map(builtin_name, BUILTINS))
CALENDAR = Calendar.parse("Europe/Paris", "PT1H", "12:00", "PT12H", "PT3H")


@cache
def rounds(sites):
    """Six weeks with a clock change, sleepers, a late expert, a gap and some gross faults."""
    random, width = np.random.RandomState(0), len(sites) or 1  # a generator that never changes
    dates = (date(2021, 3, 1) + timedelta(day) for day in range(42))
    times = np.concatenate([CALENDAR.round(day).starts for day in dates])
    days = (times - times[0]).repeat(width) / 86_400
    warmth = np.sin(days) + random.normal(0, 0.2, len(days))
    load = 1000 + 200 * np.sin(2 * np.pi * days) - 60 * warmth + random.normal(0, 10, len(days))
    load *= np.resize([1, 1, 2], len(days)) if sites else 1
    forecasts = (load + 25 * warmth)[:, None] + random.normal(5, [15, 25, 40], (len(days), 3))
    forecasts[random.rand(len(days)) < 0.1, 1] = forecasts[days < 9, 2] = np.nan
    forecasts[(days > 20) & (days < 20.2)] = load[(days > 14) & (days < 15.5)] = np.nan
    if sites:
        forecasts[(days > 30) & (days < 31), 0] *= 1000
        load[(days > 33) & (days < 34)] = 0
        load[(days > 36) & (days < 36.1)] = -5
    sent = {("a", level): forecasts[:, 0] + 80 * (level - 0.5) for level in (0.1, 0.9) if sites}
    panel = Panel(times, load, ("a", "b", "c"), forecasts, {"warmth": warmth}, None, sites, sent)
    return list(panel.days(CALENDAR))


def fresh_learner(case):
    setup = Setup(CALENDAR, (), country="FR")
    if case in SHARED_PARTS:
        setup = Setup(CALENDAR, bounds=(0, None), sites=("n", "s"), sums={"all": ("n", "s")})
    learner = new_learner(case, setup)
    learner.history = lambda: rounds(setup.sites)
    return learner


@cache
def played(case):
    """The saved state after the last round, and every round's results."""
    learner = fresh_learner(case)
    days, issued = zip(*learner.replay(learner.history()), strict=True)
    observed = np.concatenate([day.observed for day in days])
    values = np.concatenate([each.values for each in issued])
    results = {
        "errors": values - observed,
        "weights": np.concatenate([each.weights_of(learner.experts) for each in issued]),
        "quantiles": np.concatenate([each.quantile_table() for each in issued]) - values[:, None],
        "flags": np.array(sorted(learner.flagged), np.int64),
    }
    return snapshot.save(learner), results


def summary(array):
    """The layout and what must be exact, then the norm and a random projection of the floats."""
    layout = f"{array.dtype}{list(array.shape)}"
    if array.dtype.kind != "f":
        return [f"{layout} {zlib.crc32(array.tobytes()):08x}"]
    values = array[np.isfinite(array)].astype(np.float64)
    projection = values @ np.random.RandomState(0).normal(size=len(values))
    numbers = (float(f"{number:.8g}") for number in (np.linalg.norm(values), projection))
    return [f"{layout} {len(values)} finite", *numbers]


def present(case):
    state, results = played(case)
    arrays = {
        name: array
        for name, array in state.items()
        if name != "flagged"  # its words may change; the results hold its slots
        and (case in SHARED_PARTS or name.startswith("rule.") or name.endswith(".memo"))
    }
    found = {name: summary(array) for name, array in (arrays | results).items()}
    return {"version": version_text(case), "arrays": found}


def differences(one, other):
    def alike(a, b):
        close = a and b and a[0] == b[0]
        return close and np.allclose(a[1:], b[1:], rtol=0, atol=TOLERANCE * sum(a[1:2]) + 1e-12)

    one, other = one["arrays"], other["arrays"]
    return [name for name in sorted({*one, *other}) if not alike(one.get(name), other.get(name))]


def read(path):
    return json.loads(path.read_text()) if path.exists() else {}


def refusal(case, now, released):
    """Why this may not be recorded, if it may not."""
    if released and released["version"] == now["version"] and (names := differences(now, released)):
        return (
            f"{case} differs from the last release in {', '.join(names[:5])}, but its version is "
            f"still '{now['version']}'. Raise the rule's state_version, or the version of the "
            "shared part that changed in engine/state_versions.py."
        )
    return None


def main(release):
    released, record = read(RELEASED), {case: present(case) for case in CASES}
    if refusals := [why for c in CASES if (why := refusal(c, record[c], released.get(c)))]:
        sys.exit("\n".join(refusals))
    lines = (f"{json.dumps(case)}: {json.dumps(record[case])}" for case in CASES)
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    for path in (RECORDED, RELEASED) if release else (RECORDED,):
        path.write_text(text)


if __name__ == "__main__":
    main("--release" in sys.argv)
