"""The files that pages load: our own, and those of installed packages."""

import gzip
import hashlib
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

STATIC = Path(__file__).with_name("static")
STYLES = ("theme.css", "base.css", "parts.css", "charts.css", "duty.css")

_PACKAGED = {
    "plotly.min.js": ("plotly", "package_data"),
    "swagger-ui-bundle.js": ("fastapi_swagger", "resources"),
    "swagger-ui.css": ("fastapi_swagger", "resources"),
}
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


class Asset(NamedTuple):
    media_type: str
    plain: bytes
    gzipped: bytes


@cache
def paths() -> dict[str, Path]:
    """Every file that may be served, by name. Packages are located without being imported."""
    found = {path.name: path for path in sorted(STATIC.iterdir()) if path.suffix in _MEDIA_TYPES}
    for name, (package, folder) in _PACKAGED.items():
        spec = find_spec(package)
        if spec is None or spec.origin is None:
            raise ModuleNotFoundError(f"The pages need {package}: install loadmix again.")
        found[name] = Path(spec.origin).parent / folder / name
    return found


@cache
def stamp() -> str:
    """Changes with any file, so that an address that holds it can be cached for good."""
    digest = hashlib.sha256()
    for path in paths().values():
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


@cache
def asset(name: str) -> Asset:
    path = paths()[name]
    plain = path.read_bytes()
    return Asset(_MEDIA_TYPES[path.suffix], plain, gzip.compress(plain, 5, mtime=0))


@cache
def map_style_ids() -> list[str]:
    """Plotly adds an inline style for maps, which the policy refuses, unless its id is taken."""
    return re.findall(r'getElementById\("([0-9a-f]{64})"\)', text("plotly.min.js"))


def text(name: str) -> str:
    return paths()[name].read_text(encoding="utf-8")
