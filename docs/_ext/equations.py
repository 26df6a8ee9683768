"""Render equations to MathML while building, so that the site needs no script for them."""

import re
from typing import Any

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_log = logging.getLogger(__name__)

# What GitHub renders and docutils does not know, in words that it does.
_SYNONYMS = {
    r"\\lt(?![a-zA-Z])": "<",
    r"\\gt(?![a-zA-Z])": ">",
    r"\\substack\{((?:[^{}]|\{[^{}]*\})*)\}": r"{\\begin{smallmatrix}\1\\end{smallmatrix}}",
}
_PAIRS = {"{": "}", r"\left": r"\right", r"\begin": r"\end"}


def _require_pairs(tex: str) -> None:
    """Refuse a group that is not closed, since docutils would guess where it ends."""
    due = []
    for token in re.findall(r"\\[a-zA-Z]+|\\.|[{}]", tex):
        if token in _PAIRS:
            due.append(_PAIRS[token])
        elif token in _PAIRS.values() and (not due or due.pop() != token):
            raise MathError(f'"{token}" closes nothing.')
    if due:
        raise MathError(f'"{due[-1]}" is missing.')


def _with_spaced_functions(markup: str) -> str:
    """Set a function's name apart as TeX does, or 2 sinh v would read 2sinhv."""
    space, applied = '<mspace width="0.17em"></mspace>', "<mo>&ApplyFunction;</mo>"
    markup = re.sub(rf"(</m[in]>\s*)(?=<mi[^>]*>\w+</mi>\s*{applied})", rf"\1{space}", markup)
    return re.sub(rf"({applied})(?=\s*<m(?:i|n|sub|sup|subsup|frac)\b)", rf"\1{space}", markup)


def _mathml(tex: str, *, as_block: bool) -> str:
    _require_pairs(tex)
    for pattern, synonym in _SYNONYMS.items():
        tex = re.sub(pattern, synonym, tex)
    markup = _with_spaced_functions(tex2mathml(tex, as_block=as_block))
    return markup.replace("<mo>'</mo>", "<mi>′</mi>")  # a prime, not an apostrophe


def _visit(translator: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    try:
        markup = _mathml(node.astext(), as_block=is_block)
    except MathError as error:
        _log.warning("cannot render the equation %s: %s", node.astext().strip(), error, location=node)
    else:
        translator.body.append(f'<div class="equation">{markup}</div>\n' if is_block else markup)
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, Any]:
    """Supply ``html_math_renderer = "mathml"``."""
    app.add_html_math_renderer("mathml", (_visit, None), (_visit, None))
    return {"parallel_read_safe": True}
