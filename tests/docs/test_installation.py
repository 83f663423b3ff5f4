"""What `pip install .` brings."""

import re
import sys
import tomllib
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

from tests.live import CHECKOUT
from tests.post_mission import netrtk

PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
PACKAGES = {"netrtk", "covariance", "caster", "db"}
# Needed without an import: for a program, for a script, as SQLAlchemy's driver, and for FastAPI's forms.
NOT_IMPORTED = {"hatanaka", "plotly", "psycopg", "python_multipart"}


def package_files(pattern):
    paths = (path for package in PACKAGES for path in (CHECKOUT / package).rglob(pattern))
    return [path for path in paths if path.is_file() and "__pycache__" not in path.parts]


def test_the_wheel_has_every_file_of_the_packages():
    wheel = {Path(file.distribution_path) for file in WheelBuilder(str(CHECKOUT)).recurse_included_files()}
    assert wheel == {path.relative_to(CHECKOUT) for path in package_files("[!.]*")}
    assert {".py", ".html", ".css", ".js", ".svg"} <= {path.suffix for path in wheel}


def test_the_command_tells_its_release():
    assert netrtk("--version").stdout == f"netrtk {PROJECT['version']}\n"


def test_the_declared_libraries_are_those_that_the_packages_use():
    requirements = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["cluster"]
    declared = {re.match(r"[\w-]+", each)[0].removesuffix("-py").replace("-", "_") for each in requirements}
    source = "\n".join(path.read_text(encoding="utf-8") for path in package_files("*.py"))
    imports = re.findall(r"^ *(?:from (\w+)[\w.]* import |import (\w+))", source, re.MULTILINE)
    imported = {first or second for first, second in imports} - sys.stdlib_module_names - PACKAGES
    assert declared == imported | NOT_IMPORTED
