"""Reads a request's body within limits: JSON into a model, anything else as a file.

FastAPI's own body handling reads all of a body before the key is checked, and keeps the last of
two equal JSON keys without a word; so routes take their body through these dependencies.
"""

import zlib
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable
from io import BytesIO
from typing import Any, TypeVar, get_origin

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ValidationError
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from loadmix.api.parameters import known_parameters, unknown_note
from loadmix.api.problems import UnsupportedMedia, invalid
from loadmix.api.queueing import WaitForTurn
from loadmix.api.strict_json import LARGEST_JSON, as_model, check_body_size
from loadmix.errors import InvalidInput
from loadmix.formats.options import ReadOptions
from loadmix.service.transfer.uploads import Upload

LARGEST_UPLOAD = 64 * 2**20
_PLACE = {"values": -1, "reason": 1}
_OF_EVERY_WRITE = ("reason", "dry_run")  # query parameters
_INLINE = 256 * 2**10  # larger bodies are parsed off the event loop
_FILE_TYPES = (
    "application/octet-stream",
    "text/csv",
    "application/xml",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "application/vnd.ms-excel",
    "application/vnd.oasis.opendocument.spreadsheet",
    "application/vnd.apache.parquet",
)

_M = TypeVar("_M", bound=BaseModel)


def json_body(model: type[_M]) -> Any:
    """A dependency that gives the body as a model."""

    async def read(request: Request) -> _M:
        return await _parse(await receive(request, LARGEST_JSON), model)

    return _then_queued(read)


async def optional_body(request: Request, model: type[_M]) -> _M | None:
    """For a DELETE, which may say why. Another body there means nothing, as in HTTP."""
    data = await receive(request, _INLINE)
    return as_model(data, model) if b'"reason"' in data else None


def json_or_file(model: type[_M], *query: str) -> Any:
    """A dependency that gives a model, or an `Upload` with the reader's options from the query.

    `query` names the route's own query parameters, which go with a file.
    """

    async def read(request: Request) -> _M | Upload:
        kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
        if kind == "multipart/form-data":
            data, name, fields = await _form(request)
            options = _options([*request.query_params.multi_items(), *fields], query)
            return Upload(data, options, name)
        data = await receive(request, LARGEST_JSON if kind.endswith("json") else LARGEST_UPLOAD)
        # Many clients send JSON under a default type, so the first character decides for them.
        opening = data[:64].lstrip(b"\xef\xbb\xbf \t\r\n")[:1]
        if opening in (b"{", b"") or (kind.endswith("json") and opening != b"["):
            refuse_query(request)
            try:
                return await _parse(data, model)
            except InvalidInput as error:
                if "no such field" in error.detail:
                    error.detail += " A table in JSON goes as an upload named `file`."
                raise
        return Upload(data, _options(request.query_params.multi_items(), query))

    return _then_queued(read)


def documented(model: type[BaseModel], files: bool = False) -> dict[str, Any]:
    """The OpenAPI description of a body that one of the dependencies above reads."""
    schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
    fields = schema["properties"]  # a generated class takes its arguments in this order
    schema["properties"] = dict(sorted(fields.items(), key=lambda pair: _PLACE.get(pair[0], 0)))
    content = {"application/json": {"schema": schema, "example": schema["examples"][0]}}
    extra: dict[str, Any] = {"requestBody": {"required": True, "content": content}}
    if files:
        binary = {"type": "string", "format": "binary"}
        form = {"type": "object", "properties": {"file": binary}, "required": ["file"]}
        content |= {kind: {"schema": binary} for kind in _FILE_TYPES}
        content["multipart/form-data"] = {"schema": form}
        extra["parameters"] = [
            {"name": name, "in": "query", "schema": own, "description": own["description"]}
            for name, own in ReadOptions.model_json_schema()["properties"].items()
        ]
    return extra


def _then_queued(read: Callable[[Request], Awaitable[object]]) -> Any:
    async def body(request: Request, wait_for_turn: WaitForTurn) -> object:
        found = request.state.body = await read(request)
        await wait_for_turn()
        return found

    return Depends(body)


def refuse_query(request: Request) -> None:
    """Generated clients send every documented default, and a default asks for nothing."""
    if not request.query_params:
        return
    defaults = {name: field.default for name, field in ReadOptions.model_fields.items()}
    defaults |= {each.alias: each.default for each in request.scope["route"].dependant.query_params}
    for name, value in request.query_params.multi_items():
        usual = defaults.get(name) is not None and value.lower() == str(defaults[name]).lower()
        if not usual and name not in _OF_EVERY_WRITE:
            _check_known(request, name)
            detail = f"The query parameter {name!r} goes with a file, not with this JSON body."
            raise InvalidInput("unknown_parameter", detail, name)


def _check_known(request: Request, name: str) -> None:
    if name not in (known := known_parameters(request.scope["route"])):
        raise InvalidInput(*unknown_note(name, known), name)


async def receive(request: Request, most: int) -> bytes:
    """The body, unpacked if it is compressed. Neither form may pass `most` bytes."""
    encoding = request.headers.get("content-encoding", "identity").strip().lower()
    if encoding not in ("identity", "gzip", "deflate"):
        detail = f"Content-Encoding {encoding!r} is not supported. Use gzip, or none."
        raise UnsupportedMedia("unsupported_encoding", detail)
    declared = request.headers.get("content-length", "")
    check_body_size(int(declared) if declared.isdecimal() else 0, most)
    buffer = BytesIO()  # which hands its bytes over without a copy
    async for chunk in request.stream():
        buffer.write(chunk)
        check_body_size(buffer.tell(), most)
    data = buffer.getvalue()
    if encoding != "identity":
        data = await run_in_threadpool(_inflate, data, most)
    request.state.content = data
    return data


def _inflate(data: bytes, most: int) -> bytes:
    unpacker = zlib.decompressobj(wbits=zlib.MAX_WBITS | 32)
    try:
        plain = unpacker.decompress(data, most + 1)
    except zlib.error:
        plain = b""
    check_body_size(len(plain), most)
    if not unpacker.eof or unpacker.unused_data:
        raise InvalidInput("invalid_body", "The body is not one whole gzip stream.", "body")
    return plain


async def _parse(data: bytes, model: type[_M]) -> _M:
    if len(data) <= _INLINE:
        return as_model(data, model)
    return await run_in_threadpool(as_model, data, model)


async def _form(request: Request) -> tuple[bytes, str, list[tuple[str, str]]]:
    async def whole() -> AsyncGenerator[bytes, None]:
        yield await receive(request, LARGEST_UPLOAD)

    try:
        form = await MultiPartParser(request.headers, whole(), max_files=1, max_fields=100).parse()
    except InvalidInput:
        raise
    except (MultiPartException, ValueError) as error:
        raise InvalidInput("invalid_body", f"The upload is malformed: {error}", "body") from None
    try:
        for part in form.values():
            if isinstance(part, UploadFile):
                fields = [(k, v) for k, v in form.multi_items() if isinstance(v, str)]
                for name in {name for name, _ in fields} - ReadOptions.model_fields.keys():
                    detail = (
                        f"{name!r} is no option of the reader. The route's own go in the query."
                    )
                    raise InvalidInput("unknown_parameter", detail, name)
                return await part.read(), part.filename or "", fields
    finally:
        await form.close()
    raise InvalidInput("invalid_body", "The upload holds no file. Send it as `file`.", "file")


def _options(pairs: Iterable[tuple[str, str]], skip: tuple[str, ...]) -> ReadOptions:
    given: dict[str, Any] = {}
    for name, value in pairs:
        known = ReadOptions.model_fields.get(name)
        if known and get_origin(known.annotation) is tuple:
            given.setdefault(name, []).append(value)
        elif name not in (*skip, *_OF_EVERY_WRITE):
            given[name] = value
    try:
        return ReadOptions.model_validate(given)
    except ValidationError as error:
        raise invalid(error.errors(include_input=False)) from None
