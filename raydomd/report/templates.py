"""The HTML templates beside this file."""

import jinja2

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("raydomd.report", ""), autoescape=True, trim_blocks=True
)
