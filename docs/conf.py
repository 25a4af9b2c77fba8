"""Sphinx's settings for `make docs`. The README is the front page, and its links give the order."""

import re

import sfhlab

project, release = "sfhlab", sfhlab.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.rst"]
default_role = "code"
smartquotes = False  # which would turn the start of a flag into a dash
myst_heading_anchors = 4
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
html_theme = "furo"
html_title = "sfhlab"
html_show_copyright = False

NO_SIGNATURE = ("Settings", "Result", "Posterior", "Catalog", "Histogram", "Sheet")

# These calls take every setting as a keyword. The site lists the settings once, under Settings.
sfhlab.Workbench.__doc__ += "\n\n" + sfhlab.Workbench.__init__.__doc__
sfhlab.Workbench.__doc__ = sfhlab.Workbench.__doc__.partition("Other Parameters")[0]
del sfhlab.Workbench.__init__.__signature__
for call in (sfhlab.fit, sfhlab.prepare, sfhlab.simulate, sfhlab.inject_and_recover):
    call.__doc__ = call.__doc__.partition("Other Parameters")[0]
    del call.__signature__


def add_contents(app, name, source):
    """A page that the README's table does not list is in no contents, which fails the build."""
    if name == root_doc:
        pages = re.findall(r"\]\((docs/[\w-]+)\.(?:md|rst)\)", source[0].partition("## Manual")[2])
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```", ""])


def shorten_signature(app, kind, name, item, options, signature, returns):
    return ("", returns) if kind == "class" and name.endswith(NO_SIGNATURE) else None


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-signature", shorten_signature)
