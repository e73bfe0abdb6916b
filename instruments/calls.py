"""Puts each call that the engine makes on a driver into the transcript, so it can be replayed."""

import base64
import dataclasses
import inspect
import json
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from instruments import roles

if TYPE_CHECKING:
    from instruments.core.driver import BaseDriver


def transcribe_calls(driver: "BaseDriver[Any]") -> None:
    """Wrap the methods of the driver's role. Calls that it makes on itself are left out."""
    is_inside = False

    def transcribed(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            nonlocal is_inside
            if is_inside:
                return method(*arguments, **keywords)
            content = {
                "call": f"{driver.role}.{name}",
                "driver": getattr(driver, "name", ""),
                "channel": getattr(driver, "channel", 1),  # of a generator
                "identity": dataclasses.astuple(driver.identity),
                "arguments": [_plain(each) for each in arguments],
                "keywords": {key: _plain(each) for key, each in keywords.items()},
            }
            driver.link.note("call", json.dumps(content).encode())
            is_inside = True
            driver.link.open_call_count += 1
            try:
                return method(*arguments, **keywords)
            finally:
                is_inside = False
                driver.link.open_call_count -= 1
                if driver.link.open_call_count:
                    driver.link.note("return", b"")

        return call

    for name in methods_of(getattr(driver, "role", "")):
        if hasattr(driver, name):
            setattr(driver, name, transcribed(name, getattr(driver, name)))


def methods_of(role: str) -> list[str]:
    protocol = getattr(roles, "TwoChannelGenerator" if role == "generator" else role.title(), None)
    names = [name for name, _ in inspect.getmembers(protocol, inspect.isfunction)]
    return [name for name in names if name[0] != "_" and name not in ("close", "second_channel")]


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        fields = {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {type(value).__name__: fields}
    if isinstance(value, np.ndarray):
        return {"floats": base64.b64encode(value.astype("<f8").tobytes()).decode()}
    if isinstance(value, Mapping):
        return {"pairs": [[_plain(key), _plain(each)] for key, each in value.items()]}
    if isinstance(value, Collection) and not isinstance(value, str):
        return [_plain(each) for each in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | float) else None  # a callback is not kept


def revive(plain: Any) -> Any:
    """An argument of a call, from its form in the transcript."""
    if isinstance(plain, list):
        return [revive(each) for each in plain]
    if not isinstance(plain, dict):
        return plain
    ((kind, content),) = plain.items()
    if kind == "floats":
        return np.frombuffer(base64.b64decode(content), "<f8")
    if kind == "pairs":
        return {revive(key): revive(each) for key, each in content}
    known: Any = getattr(roles, kind, None)
    if not (isinstance(known, type) and dataclasses.is_dataclass(known)):
        raise ValueError(f"{kind} is not an argument of a driver")
    return known(**{key: revive(each) for key, each in content.items()})
