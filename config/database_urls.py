"""The URLs of databases, which part with their passwords as soon as they are read."""

import re
from urllib.parse import quote, unquote_to_bytes, urlencode

from defeasible.rules.errors import InputError

# SQLAlchemy writes its driver after a `+`.
_POSTGRES = re.compile(r"postgres(?:ql)?(?:\+\w+)?://", re.IGNORECASE)
_OTHER = re.compile(
    r"(?:jdbc:\w+|mysql|mariadb|mssql|oracle|sqlite|duckdb)(?:\+\w+)?://", re.IGNORECASE
)
# A password need not be encoded, so only a parameter that libpq knows can end it.
_KEYS = (
    r"(?:host|hostaddr|port|dbname|user|password|passfile|options|service|replication"
    r"|(?:fallback_)?application_name|channel_binding|client_encoding|connect_timeout"
    r"|load_balance_hosts|target_session_attrs|tcp_user_timeout|m(?:in|ax)_protocol_version"
    r"|(?:ssl|gss|krb|keepalives|require|oauth_|scram_)\w*)="
)
_PARAMETER = re.compile(rf"[?&]{_KEYS}")
_KEYWORDS = re.compile(_KEYS)
_SECRET_PARAMETER = re.compile(
    rf"(?<=[?&;\s])((?:ssl)?password|oauth_client_secret)\s*=(.*?)(?:&(?={_KEYS})|\Z)",
    re.DOTALL | re.IGNORECASE,
)


class Secrets:
    """Parameters of a connection that are never shown, and that pickling leaves behind."""

    def __init__(self, **parameters: bytes) -> None:
        self._parameters = parameters

    def __bool__(self) -> bool:
        return bool(self._parameters)

    def __repr__(self) -> str:
        return "Secrets()"

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Secrets, ()

    def added_to(self, url: str) -> str:
        query = urlencode(self._parameters, quote_via=quote)
        return f"{url}{'&' if '?' in url else '?'}{query}" if query else url


def is_database_url(path: str) -> bool:
    return bool(_POSTGRES.match(path))


def parted(path: str, place: str) -> tuple[str, Secrets]:
    """The path of a table as it may be shown, and the rest of it."""
    public, secrets = _parted(path)
    if is_database_url(path):
        return _POSTGRES.sub("postgresql://", public, count=1), secrets
    if _OTHER.match(path) or (secrets and ("://" in path or _KEYWORDS.match(path))):
        raise InputError(
            f"{place}: of databases, PostgreSQL is read by a URL such as "
            "postgresql://USER@HOST:PORT/DATABASE, and SQLite and DuckDB by the path of the file."
        )
    return path, Secrets()


def without_passwords(text: str) -> str:
    """Of a path, or of a line that may end in one."""
    return _parted(text)[0]


def _parted(text: str) -> tuple[str, Secrets]:
    found: dict[str, str] = {}
    start, _, rest = text.partition("://")
    query = _PARAMETER.search(rest)
    login = rest[: query.start() if query else None].rpartition("@")[0]
    user, colon, password = login.partition(":")
    # In the key of an object, a colon and an `@` mean nothing.
    if colon and "/" not in user:
        found["password"] = password
        text = f"{start}://{user}{rest[len(login) :]}"
    found |= {key.lower(): value for key, value in _SECRET_PARAMETER.findall(text)}
    public = _SECRET_PARAMETER.sub("", text)
    secrets = {
        key: unquote_to_bytes(x.encode(errors="surrogateescape")) for key, x in found.items()
    }
    return public.rstrip("?&; ") if public != text else text, Secrets(**secrets)
