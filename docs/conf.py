"""Sphinx's settings for the manual's site, which `make docs` builds.

The source folder is the repository's root, so that a relative link between the README and a page
works on the site as it does on a code host. The pages are plain Markdown. What only the site needs,
its navigation and the captions of files, is added here.
"""

import runpy
import tomllib
from pathlib import Path

from docutils import nodes
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

HERE = Path(__file__).parent
NAVIGATION = tomllib.loads((HERE / "navigation.toml").read_text(encoding="utf-8"))
HOME = """<!DOCTYPE html>
<html lang="en">
<title>Pulsewright</title>
<meta http-equiv="refresh" content="0; url=README.html">
<a href="README.html">The manual of Pulsewright</a>
</html>
"""

project = "Pulsewright"
release = runpy.run_path(str(HERE.parent / "generator/pulsewright/version.py"))["__version__"]

root_doc = "README"
include_patterns = ["*.md", "docs/**.md"]
exclude_patterns = [".*", "build", "dist"]
extensions = ["myst_parser", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False  # so that two shell variables in a line are no equation
myst_heading_anchors = 4
smartquotes = False  # it would turn the two hyphens of a flag into a dash
highlight_language = "text"
suppress_warnings = ["misc.highlighting_failure"]  # an excerpt of code need not be complete
mathjax3_config = {
    "options": {"enableMenu": False},  # some of the menu's items use the network
    "tex": {"packages": {"[-]": ["noundefined"]}},  # so that a misspelt macro is an error
}

html_theme = "furo"
html_title = f"Pulsewright {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_use_index = False
html_theme_options: dict[str, object] = {"top_of_page_buttons": []}


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Append the sidebar's groups to the home page, where they stay hidden."""
    if page == root_doc:
        for caption, pages in NAVIGATION.items():
            lines = ["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""]
            source[0] += "\n".join(lines)


def caption_files(app: Sphinx, document: nodes.document) -> None:
    """Show the file's name above a block whose fence has one, such as "```toml drive.toml"."""
    lines = Path(document["source"]).read_text(encoding="utf-8").split("\n")
    for block in list(document.findall(nodes.literal_block)):
        fence = lines[block.line - 1].split() if block.line else []
        if len(fence) == 2 and fence[0].startswith("```"):
            wrapper = nodes.container(literal_block=True, classes=["literal-block-wrapper"])
            document.set_id(wrapper)
            block.parent.replace(block, wrapper)
            wrapper += [nodes.caption(text=fence[1]), block]


def write_index(app: Sphinx, error: Exception | None) -> None:
    """Lead from index.html, which a web server opens first, to the README."""
    if error is None:
        (app.outdir / "index.html").write_text(HOME, encoding="utf-8")


def setup(app: Sphinx) -> None:
    """Connect the functions above to the build."""
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_navigation)
    app.connect("doctree-read", caption_files)
    app.connect("build-finished", write_index)
