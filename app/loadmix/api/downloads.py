"""Answers in other forms than JSON."""

import re
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request, Response

_MEDIA = {"json": "application/json", "csv": "text/csv", "xml": "application/xml"}
_HELP = "By default, what the Accept header asks for, else JSON."
_WEIGHT = re.compile(r";\s*q\s*=\s*([0-9]*\.?[0-9]+)")


def preferences(header: str) -> dict[str, float]:
    """What an Accept or Accept-Encoding header names, in its order, with weights. 0 refuses."""
    found: dict[str, float] = {}
    for item in header.lower().split(","):
        weight = _WEIGHT.search(item)
        found.setdefault(item.partition(";")[0].strip(), float(weight[1]) if weight else 1)
    return found


def _accepted(request: Request, offered: tuple[str, ...]) -> str:
    """The form with the most weight in the Accept header, then the first named. Else JSON."""
    wanted = preferences(",".join(request.headers.getlist("accept")))
    if next(iter(wanted)) == "text/html":  # a browser, which ranks XML above JSON on any page
        return "json"

    def rank(form: str) -> tuple[float, int]:
        for name in (_MEDIA[form], _MEDIA[form].partition("/")[0] + "/*", "*/*"):
            if name in wanted:  # the most specific name decides
                return (wanted[name], -list(wanted).index(name)) if wanted[name] else (0, 0)
        return 0, 0

    return max(("json", *offered), key=rank)


async def _table_format(
    request: Request,
    format: Annotated[Literal["json", "csv"] | None, Query(description=_HELP)] = None,
) -> str:
    return format or _accepted(request, ("csv",))


async def _forecast_format(
    request: Request,
    format: Annotated[Literal["json", "csv", "xml"] | None, Query(description=_HELP)] = None,
) -> str:
    return format or _accepted(request, ("csv", "xml"))


TableFormat = Annotated[str, Depends(_table_format)]
ForecastFormat = Annotated[str, Depends(_forecast_format)]


def download(content: str | bytes, name: str, kind: str = "csv") -> Response:
    """`name` is ours, never a user's text."""
    headers = {"Content-Disposition": f'attachment; filename="{name}.{kind}"'}
    return Response(content, media_type=_MEDIA[kind], headers=headers)


def also_as(*kinds: str) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI description of those forms."""
    return {200: {"content": {_MEDIA[kind]: {"schema": {"type": "string"}} for kind in kinds}}}
