"""The dashboard and the backtest report.

`static/` holds plain ES modules, with no build step. `dom.js` and `plot.js` are the only ways for
text to reach the page, and keep it text. The report joins `report.js` and its imports into one
script, so their top-level names must differ.
"""
