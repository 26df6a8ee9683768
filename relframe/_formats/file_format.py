"""What the formats of chain files and of tree files have in common."""

from collections.abc import Iterable
from typing import ClassVar, TypeVar

from relframe._formats.packing import ENDINGS
from relframe._formats.text import read_text

# The bytes of a file that a format is shown, to tell whether it is its own.
HEAD = 8192


class FileFormat:
    """A reader that is supplied through ``relframe_formats``."""

    plugin_kind: ClassVar[str] = "format"

    name: ClassVar[str]
    suffixes: ClassVar[tuple[str, ...]] = ()

    def recognises(self, head: str) -> bool:
        """Tell from its start, `head`, whether a text is of this format, if the suffix does not decide."""
        return False

    @staticmethod
    def text(path: str) -> str:
        """Return a file's text, unpacked and decoded however it was saved, with lines ended by LF."""
        return read_text(path)


Format = TypeVar("Format", bound=FileFormat)


def by_suffix(path: str, formats: Iterable[Format]) -> list[Format]:
    """Return the formats that claim a file's name, in any letter case and however it is packed."""
    names = {path.lower().removesuffix(ending) for ending in ("", *ENDINGS)}
    return [
        form for form in formats if any(name.endswith(end.lower()) for name in names for end in form.suffixes)
    ]
