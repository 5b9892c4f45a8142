"""The HTML templates beside this file."""

import jinja2

from raydomd.report.summary import Marked

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("raydomd.report", ""), autoescape=True, trim_blocks=True
)
TEMPLATES.tests["marked"] = lambda cell: isinstance(cell, Marked)
