"""Libraries that only some files need."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType

from ..core.errors import LocalizationError

_PIP_NAMES = {"serial": "pyserial", "yaml": "PyYAML"}


def require(module: str, purpose: str) -> ModuleType:
    """Import a module, or say what to install."""
    try:
        return import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        library = _PIP_NAMES.get(library, library)
        raise LocalizationError(
            f"{purpose} needs {library} ({error}): run `pip install {library}`"
        ) from None
