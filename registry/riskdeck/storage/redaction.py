"""Keeping credentials out of anything that is printed or stored."""

import re

_USER_INFO = re.compile(r"(?<=://)[^\s/]*@")
_SECRET_PARAMETER = re.compile(
    r"(?i)([?&;][\w-]*(?:password|passwd|pwd|token|secret|key|sig)[\w-]*=)[^&;\s'\"]+"
)


def redact(text: str) -> str:
    """Mask the user, password and tokens of every URI in ``text``."""
    return _SECRET_PARAMETER.sub(r"\1***", _USER_INFO.sub("***@", text))
