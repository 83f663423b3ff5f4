"""A report as one HTML page that needs nothing but itself."""

from collections.abc import Sequence
from importlib.metadata import version
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from netrtk.analysis.report.content import Report, Table
from netrtk.analysis.report.figures import Figure
from netrtk.analysis.report.numbers import plain
from netrtk.formats.printable import printable


def render(report: Report, beside: Sequence[str]) -> str:
    """`beside` are the names of the other files of the result."""
    environment = Environment(
        loader=PackageLoader("netrtk.analysis.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests |= {"table": lambda part: isinstance(part, Table), "plot": lambda part: isinstance(part, Figure)}
    environment.filters |= {"plain": plain, "printable": printable}
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    template = environment.get_template("page.html")
    return template.render(report=report, beside=beside, plotly=plotly, release=version("netrtk"))
