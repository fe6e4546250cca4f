"""Database URLs lose their password on the way in, so that no log, record or store can get it."""

import json
import os
import re

_VARIABLE = "RISKDECK_DATABASE_URLS"
"""The whole URLs by their harmless form, for this process and the workers that it starts."""
_URL = re.compile(r"\b(?!(?:https?|s3|gs|ftp|file|tcp|tls|wss?)://)[a-z][a-z0-9_+]+://.*[^'\"]")
_PASSWORD = re.compile(r"(://[^:/@]*):.*@")
_SECRET_PARAMETER = re.compile(
    r"(?i)(?<=[?&])(?:\w*(?:password|passwd|pwd|token|secret)|odbc_connect)=[^&]*&?"
)


def is_database_url(text: str) -> bool:
    return _URL.match(text) is not None


def without_password(text: str) -> str:
    """``text`` with the password taken out of a URL in it. ``with_password`` puts it back."""

    def lifted(match: re.Match[str]) -> str:
        harmless = _SECRET_PARAMETER.sub("", _PASSWORD.sub(r"\1@", match[0])).rstrip("?&")
        if harmless != match[0]:
            os.environ[_VARIABLE] = json.dumps(_known() | {harmless: match[0]})
        return harmless

    return _URL.sub(lifted, text)


def with_password(url: str) -> str:
    return _known().get(url, url)


def _known() -> dict[str, str]:
    return json.loads(os.environ.get(_VARIABLE, "{}"))
