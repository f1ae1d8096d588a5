"""Series for the dashboard's tests, and a browser tab that reads pages as a person would."""

import time
from dataclasses import replace
from datetime import date, timedelta
from html import unescape
from urllib.parse import urlencode

import numpy as np

from benchmarks.browser import until_drawn
from loadmix.cli.database import opened
from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.service.experts.activity import set_active
from loadmix.service.forecasts.submit import Submission, submit_and_issue
from loadmix.service.keys import Role, create_key
from loadmix.service.observations.observe import observe
from tests.support.panels import PARIS, make_panel
from tests.support.use_cases import create

ODD_SERIES = "<img src=x onerror=alert(1)> ?#&%"
ODD_SITES = ("north", "<b>south</b>")
ODD_EXPERTS = ("</script><!--", "<b>bold</b> &amp;", "%{y} $x$", "__proto__")

_BLANK = {"content_type": "text/html", "body": '<link rel="icon" href="data:,">'}


def odd_panel():
    """Two sites, the second twice the first, and experts whose names look like markup."""
    panel, scale = make_panel(days=6), np.array([1.0, 2.0])
    observed = (panel.observed[:, None] * scale).ravel()
    forecasts = (panel.forecasts[:, None, :] * scale[:, None]).reshape(-1, len(ODD_EXPERTS))
    return Panel(panel.times, observed, ODD_EXPERTS, forecasts, sites=ODD_SITES)


def fill_grid(url):
    """Returns the secrets of its keys."""
    with opened(url) as caller:
        _fill_load(caller)
        odd = {"sites": list(ODD_SITES), "unit": "<i>MW</i>", "rule": "uniform"}
        _import(caller, ODD_SERIES, odd_panel(), **odd)
        daily = Calendar("UTC", 86_400, 0)
        settings = {"timezone": "UTC", "resolution": "P1D", "issue_time": "00:00"}
        _import(caller, "daily", make_panel(40, 65, calendar=daily, asleep=0), **settings)
        for rank in range(25):
            create(caller, f"spare-{rank:02}", timezone="UTC", rule="uniform")
        keys = {role.value: create_key(caller, role.value, role) for role in Role}
        return keys | {"scoped": create_key(caller, "scoped", Role.READER, series=["daily"])}


def _import(caller, name, panel, **settings):
    create(caller, name, panel, **{"timezone": "Europe/Paris", "rule": "mlpol"} | settings)


def _fill_load(caller):
    """Imported up to 27 October 2021, then issued up to the 31st; the clocks go back on the 30th.

    On the 29th a meter reads zero, and on the 30th e1 is switched off, which makes version 2.
    """
    panel = make_panel(days=30, first=date(2021, 10, 2))
    cut = int(panel.times.searchsorted(PARIS.round(date(2021, 10, 28)).start))
    past = {name: getattr(panel, name)[:cut] for name in ("times", "observed", "forecasts")}
    long_ago = caller._replace(clock=lambda: time.time() - timedelta(days=9).total_seconds())
    settings = {"challengers": ["uniform"], "description": "A test", "lower_bound": 1.0}
    _import(long_ago, "load", replace(panel, **past), **settings)
    for day in list(panel.days(PARIS))[-4:]:
        at, observed = day.round, day.observed.copy()
        noon = caller._replace(clock=lambda at=at: at.issue_at)
        experts = dict(zip(day.experts, day.forecasts.T, strict=True))
        with noon.writing("load") as series:
            submit_and_issue(series, Submission(at.date, experts=experts))
        if at.date.day == 29:
            observed[10:12] = 0
        if at.date.day == 30:
            with noon.writing("load") as series:
                set_active(series, "e1", False, int(at.starts[-10]), at.end)
        with caller.writing("load") as series:
            observe(series, observed, at.start)


def shown(value):
    """A value of 100 or more, as pages write it."""
    return "–" if value is None else f"{value:,.0f}".replace("-", "−")


def as_number(text):
    return float(text.replace("−", "-").replace(",", ""))


class Tab:
    def __init__(self, page):
        self.page, self.home, self.errors, self.requests = page, "file:", [], []
        page.set_default_timeout(60_000)
        page.on("console", self._note)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("request", lambda request: self.requests.append(request.url))

    def _note(self, message):
        if message.type in ("error", "warning"):
            self.errors.append(message.text)

    def reset(self):
        self.home, self.errors, self.requests = "file:", [], []
        self.page.unroute_all()
        self.page.set_viewport_size({"width": 1280, "height": 720})
        self.page.emulate_media(color_scheme="light")

    def holding(self, home, key):
        """Puts a key, or with "" none, in the tab's storage for a server."""
        self.home = home
        self.page.route("**/blank", lambda route: route.fulfill(**_BLANK), times=1)
        self.page.goto(f"{home}/blank")
        script = "key => key ? sessionStorage.setItem('loadmix.key', key) : sessionStorage.clear()"
        self.page.evaluate(script, key)
        return self

    def forgive(self, status):
        """The browser logs each refused request."""
        self.errors[:] = [text for text in self.errors if f"status of {status}" not in text]

    def open(self, **query):
        self.page.goto(f"{self.home}/?{urlencode(query)}")
        return self.drawn()

    def drawn(self):
        until_drawn(self.page)
        return self

    def press(self, name, role="button"):
        """With the keyboard."""
        self.page.get_by_role(role, name=name, exact=True).last.press("Enter")
        return self.drawn()

    def refresh(self):
        """As when a person comes back to the tab."""
        self.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")

    def text(self, selector):
        return self.page.locator(selector).inner_text().replace("\xa0", " ")

    def rows(self, section):
        """The cells of a table, by the text of each row's header."""
        cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        found = self.page.locator(f"{section} tbody tr").evaluate_all(cells)
        return {head: rest for head, *rest in found}

    def traces(self, section):
        """What a chart draws, by name."""
        found = self.page.locator(f"{section} .plot").first.evaluate("plot => plot.data")
        return {unescape(trace["name"]): trace for trace in reversed(found)}

    def labels(self, section):
        return self.page.locator(f"{section} .annotation-text").all_text_contents()

    def hover(self, section, point):
        """The lines of the label that appears over a point of the first trace."""
        return self.page.locator(f"{section} .plot").first.evaluate(
            """(plot, point) => {
              const one = [{curveNumber: 0, pointNumber: point}];
              Plotly.Fx.hover(plot, plot.layout.hovermode === "closest" ? one : {xval: point});
              return [...plot.querySelectorAll(".hoverlayer text")].map((text) => text.textContent);
            }""",
            point,
        )
