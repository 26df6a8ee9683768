"""Follow each link as GitHub would, point it at the site's own copy, and warn of any that leads nowhere.

A link to a page stays one. A text file gets a page that shows it, and a folder becomes plain text.
"""

from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from docutils import nodes
from pygments.lexers import find_lexer_class_for_filename
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

_log = logging.getLogger(__name__)

_ROOT = Path(__file__).resolve().parents[2]
# The page that includes each Markdown file from outside docs/.
_included: dict[Path, str] = {}
_linked_files: set[Path] = set()


class _BrokenLinkError(Exception):
    """Why a link leads nowhere."""


def _all_pages(app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> set[str]:
    """Build every page each time: a link can break, or a docstring change, with its page untouched."""
    return env.found_docs


def _note_included(app: Sphinx, path: Path, page: str, content: list[str]) -> None:
    _included[(app.srcdir / path).resolve()] = page


def _note_targets(app: Sphinx, doctree: nodes.document) -> None:
    """Find the file that each link names, from the place of the file in which it is written."""
    for link in doctree.findall(nodes.reference):
        address = urlsplit(link.get("refuri", ""))
        if "refuri" in link and link.source and not address.scheme:
            written_in = Path(link.source)
            target = written_in.parent / unquote(address.path) if address.path else written_in
            link["manual_target"] = str(target.resolve()), unquote(address.fragment)


def _view_of(file: Path) -> str:
    return f"source/{file.relative_to(_ROOT).as_posix()}"


def _address(app: Sphinx, here: str, target: Path, anchor: str) -> str | None:
    """Return where a link leads on the site, or None for a folder."""
    if not (target.exists() and target.is_relative_to(_ROOT)):
        raise _BrokenLinkError("the repository has no such file or folder")
    page = _included.get(target) or app.env.path2doc(target)
    if page in app.env.found_docs:
        headings = app.env.metadata[page].get("myst_slugs", {})
        if anchor and anchor not in headings:
            raise _BrokenLinkError(f"the page has no such heading, only {', '.join(headings)}")
        return app.builder.get_relative_uri(here, page) + (f"#{headings[anchor][1]}" if anchor else "")
    if anchor:
        raise _BrokenLinkError("only a page of the manual has anchors")
    if target.is_dir():
        return None
    if b"\0" in target.read_bytes():
        raise _BrokenLinkError("the site shows only text files")
    _linked_files.add(target)
    return app.builder.get_relative_uri(here, _view_of(target))


def _resolve(app: Sphinx, doctree: nodes.document, here: str) -> None:
    for link in [link for link in doctree.findall(nodes.reference) if "manual_target" in link]:
        target, anchor = link["manual_target"]
        try:
            address = _address(app, here, Path(target), anchor)
        except _BrokenLinkError as error:
            _log.warning("broken link %s: %s", link["refuri"], error, location=link)
            continue
        if address is None:
            link.replace_self(_folder(link.astext(), Path(target).relative_to(_ROOT).as_posix() + "/"))
        else:
            link["refuri"], link["internal"] = address, True


def _folder(text: str, path: str) -> list[nodes.Node]:
    """Name a folder in full, since the reader must find it in the repository."""
    code = nodes.literal(path, path)
    if path.rstrip("/").endswith(text.rstrip("/")):
        return [code]
    return [nodes.Text(f"{text} ("), code, nodes.Text(")")]


def _views(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    for file in sorted(_linked_files):
        title, lexer = escape(file.relative_to(_ROOT).as_posix()), find_lexer_class_for_filename(file.name)
        text, language = file.read_text(encoding="utf-8"), lexer.aliases[0] if lexer else "text"
        code = app.builder.highlighter.highlight_block(text, language, force=True)
        body = f'<section class="source-file"><h1>{title}</h1>{code}</section>'
        yield _view_of(file), {"title": title, "body": body}, "page.html"


def setup(app: Sphinx) -> dict[str, Any]:
    """Take over the links of Markdown pages."""
    app.connect("env-get-outdated", _all_pages)
    app.connect("include-read", _note_included)
    app.connect("doctree-read", _note_targets)
    app.connect("doctree-resolved", _resolve)
    app.connect("html-collect-pages", _views)
    # What it notes stays in this process.
    return {"parallel_read_safe": False}
