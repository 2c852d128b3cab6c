"""Sphinx's settings for `make docs`. The site's pages keep their places in the repository."""

import re
import shutil
from functools import cached_property
from pathlib import Path

from sphinx.application import Sphinx

import wst_runtime

project = "wst"
author = "The wst developers"
release = wst_runtime.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_argparse_cli",
]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "generated/audit/*"]

# The Markdown is GitHub's, so that it also reads without the site.
myst_enable_extensions = ["dollarmath", "html_image"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False  # they would turn the -- of a flag into a dash

default_role = "code"
autodoc_typehints = "none"  # the docstrings give them
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"wst {release}"
html_static_path = html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
toc_object_entries_show_parents = "hide"


def _toctree(entries: list[str], *options: str) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", *options, *entries, "```", ""])


def _add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """Take the sidebar from the README's table of pages, and the audit's from its own links."""
    if page == root_doc:
        manual = source[0].partition("\n## Manual\n")[2]
        for part, links in re.findall(r"^\| (\w[^|]*) \| (.*\]\(.*) \|$", manual, re.M):
            source[0] += _toctree(re.findall(r"\]\((.*?)\)", links), f":caption: {part}")
    elif page == "generated/audit/README":
        linked = dict.fromkeys(re.findall(r"\]\(([\w-]+)\.md", source[0]))
        source[0] += _toctree(list(linked))
        source[0] = source[0].replace("wst_generated)", "wst_generated/__init__.py)")  # a folder
    elif page.startswith("docs/results/"):  # reached from their summaries
        title = "" if re.search("^# ", source[0], re.M) else f"# {Path(page).name}\n\n"
        source[0] = f"---\norphan: true\n---\n{title}{source[0]}"


def _skip_properties(
    app: Sphinx, what: str, name: str, member: object, *rest: object
) -> bool | None:
    """A record's docstring lists them among its attributes."""
    return isinstance(member, property | cached_property) or None


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("autodoc-skip-member", _skip_properties)
    app.connect("build-finished", _add_index)
