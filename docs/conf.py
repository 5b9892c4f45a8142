"""The site. Its source is the repository's root, and its front page is the README."""

import re

project = html_title = "raydomd"
extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/*/*.md"]
myst_heading_anchors = 3
smartquotes = False
html_theme = "furo"
html_show_copyright = html_show_sourcelink = html_use_index = False


def add_navigation(app, name, source):
    """The README's list of pages is the only one, so a page that it lacks fails the build."""
    if name == root_doc:
        manual = source[0].partition("\n## The manual\n")[2]
        for caption, links in re.findall(r"^\*\*(.*?)\*\*\n(.*?)(?=^\*\*|\Z)", manual, re.S | re.M):
            pages = "\n".join(re.findall(r"\]\((\S+)\.md\)", links))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{pages}\n```\n"


def setup(app):
    app.connect("source-read", add_navigation)
