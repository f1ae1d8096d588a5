"""Answers in other forms than JSON."""

from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request, Response

_MEDIA = {"json": "application/json", "csv": "text/csv", "xml": "application/xml"}
_HELP = "By default, what the Accept header asks for, else JSON."


def _accepted(request: Request, offered: tuple[str, ...]) -> str:
    """The first type in the Accept header, if it is offered."""
    first = request.headers.get("accept", "").partition(",")[0].partition(";")[0].strip().lower()
    return next((name for name in offered if _MEDIA[name] == first), "json")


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
