"""Templates, and the content security policy that goes with them."""

import base64
import hashlib
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from loadmix.web.assets import map_style_ids

if TYPE_CHECKING:
    from jinja2 import Environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values, taken=map_style_ids())


def hashed(source: str) -> str:
    """How a policy names one inline script or style."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def policy(scripts: Sequence[str], styles: Sequence[str], *more: str) -> str:
    """Allows nothing but these sources. Plotly adds its rules to a style element left empty."""
    directives = (
        "default-src 'none'",
        f"script-src {' '.join(scripts)}",
        f"style-src {' '.join(styles)} {hashed('')}",
        "base-uri 'none'",
        "form-action 'none'",
    )
    return "; ".join((*directives, *more))


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    return Environment(
        loader=PackageLoader("loadmix.web"), autoescape=True, undefined=StrictUndefined
    )
