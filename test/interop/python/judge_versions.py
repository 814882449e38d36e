"""Compares versions with a minimum by `packaging`, the library that Waldur uses for that."""

import json
import sys

from packaging.version import InvalidVersion, Version


def judge(text, minimum):
    try:
        version = Version(text)
    except InvalidVersion:
        return {"status": "unknown"}
    status = "incompatible" if version < Version(minimum) else "compatible"
    return {"status": status, "local": version.local}


question = json.load(sys.stdin)
print(json.dumps([judge(text, question["minimum"]) for text in question["versions"]]))
