"""What is worked out, or imported, when it is first needed."""

import pkgutil
from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """A cached property. In Python 3.11 ``functools.cached_property`` has one lock for all instances, and this none."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._compute.__name__] = self._compute(instance)
        return value


def converter(name: str) -> Any:
    """A function of ``io``, as ``module:function``. ``Network`` and ``Turns`` offer some, and ``io`` builds on them."""
    return pkgutil.resolve_name(f"gpuint.io.{name}")
