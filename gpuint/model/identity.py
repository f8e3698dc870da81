"""What lets an object be recognised again: it cannot change, and it has a fingerprint."""

import hashlib
from typing import Any

import numpy as np


class Immutable:
    """Refuses to rebind a public attribute, since solvers cache what they derive from it."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__ and not name.startswith("_"):
            raise AttributeError(f"A {type(self).__name__} cannot be changed. Build a new one.")
        super().__setattr__(name, value)


def digest(*parts: Any) -> str:
    result = hashlib.sha256()
    for part in parts:
        is_array = isinstance(part, np.ndarray)
        data = np.ascontiguousarray(part).tobytes() if is_array else str(part).encode(errors="backslashreplace")
        result.update(len(data).to_bytes(8, "little"))
        result.update(data)
    return result.hexdigest()
