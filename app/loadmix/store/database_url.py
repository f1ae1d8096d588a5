"""Reads LOADMIX_DATABASE_URL, in SQLAlchemy's form or libpq's."""

import re

from sqlalchemy import URL, exc, make_url

from loadmix.errors import InvalidInput

# Splits where SQLAlchemy does: up to the password, the hosts, and the rest.
_AROUND_HOSTS = re.compile(r"(postgres[\w+]*://(?:[^:/]*(?::[^@]*)?@)?)([^/?]*)(.*)", re.DOTALL)


def parse_url(text: str) -> URL:
    try:
        url = _with_hosts_in_query(text)
    except (exc.ArgumentError, ValueError):
        raise invalid_url() from None
    # After a bare @ in a password, the rest of it would be read as the host, and shown in errors.
    if (
        url.get_backend_name() in ("postgres", "postgresql")
        and "@" not in f"{url.host}{url.database}"
    ):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise invalid_url()


def names_several_hosts(url: URL) -> bool:
    return "," in ",".join(url.normalized_query.get("host", ()))


def invalid_url() -> InvalidInput:
    detail = (
        "LOADMIX_DATABASE_URL must name a SQLite file (sqlite:///path/to/loadmix.db) or a "
        "PostgreSQL database (postgresql://user:password@host:port/name, with commas between "
        "several hosts; in a password, write @ as %40)."
    )
    return InvalidInput("invalid_setting", detail, "LOADMIX_DATABASE_URL")


def _with_hosts_in_query(text: str) -> URL:
    """SQLAlchemy takes a list of hosts, or a socket's folder, only as query parameters."""
    parts = _AROUND_HOSTS.fullmatch(text)
    if parts and "@" not in parts[2] and re.search("[,%]", parts[2]):
        url = make_url(parts[1] + parts[3])
        url = url.update_query_dict(_read_by_libpq(parts[2]) | dict(url.query))
    else:
        url = make_url(text)
    hosts, port = url.query.get("host"), url.query.get("port")
    if isinstance(hosts, str) and isinstance(port, str) and "," not in port:  # one port for all
        return url.update_query_dict({"port": ",".join([port] * len(hosts.split(",")))})
    return url


def _read_by_libpq(hosts: str) -> dict[str, str]:
    from psycopg import ProgrammingError
    from psycopg.conninfo import conninfo_to_dict

    try:
        found = conninfo_to_dict(f"postgresql://{hosts}")
    except ProgrammingError:
        raise invalid_url() from None
    return {name: str(value) for name, value in found.items()}
