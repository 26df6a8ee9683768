"""Build the manual as a site that needs no network: ``sphinx-build -W docs build/docs``."""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "relframe"
release = installed_version("relframe")

extensions = ["myst_parser", "sphinx.ext.napoleon", "equations", "links", "reference"]
source_suffix = {".md": "markdown"}

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 6
myst_all_links_external = True  # which leaves them to _ext/links.py
myst_dmath_double_inline = True
# As on GitHub, "$5 and $6" is no equation.
myst_dmath_allow_space = False
smartquotes_action = "D"  # only dashes, which napoleon writes as --
highlight_language = "text"
lexers["csv"] = TextLexer()  # GitHub knows it, and Pygments does not.

default_role = "py:obj"
add_module_names = False
toc_object_entries_show_parents = "hide"
napoleon_google_docstring = False
napoleon_use_param = False
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"relframe {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_domain_indices = False
html_show_copyright = False
