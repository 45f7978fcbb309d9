"""The settings of the site that `make docs` builds with Sphinx.

The pages are plain Markdown, so what only Sphinx understands is added here as they are read.
"""

import re
from itertools import groupby
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import noisy_env

project, release = "noisy-env", noisy_env.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False

default_role = "code"  # Docstrings put code between single backticks, as Markdown does.
add_module_names = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"


def _menu(index: str) -> str:
    """A table of contents for each section of the index, of the pages that it lists."""
    menu = ""
    for section in index.split("\n## ")[1:]:
        pages = "\n".join(re.findall(r"^- \[.*?\]\((\S+)\.md\)", section, re.M))
        menu += f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n\n{pages}\n```\n"
    return menu


def _add_directives(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        source[0] += _menu(source[0])
    docstrings = r"```{eval-rst}\n.. automodule:: \1\n   :members:\n```"
    source[0] = re.sub(r"^<!-- api: (\S+) -->$", docstrings, source[0], flags=re.M)


def _convert_tables(app: Sphinx, *about: Any) -> None:
    """Docstrings have Markdown tables, which read well in `help()`. Sphinx needs a directive."""
    lines, converted = about[-1], []
    for is_table, group in groupby(lines, lambda line: line.startswith("|")):
        if not is_table:
            converted += group
            continue
        headings, _, *rows = (line.strip("|") for line in group)
        converted += [".. csv-table::", "   :delim: |", "   :quote: ~", "   :header-rows: 1", ""]
        converted += [f"   {row.strip()}" for row in (headings, *rows)]
    lines[:] = converted


def _write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the maths needs no script, font or network."""
    if isinstance(node, nodes.math_block):
        formula = convert(node.astext(), display="block")
        writer.body.append(f'<div class="math-wrapper"><p>{formula}</p></div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_directives)
    app.connect("autodoc-process-docstring", _convert_tables)
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
