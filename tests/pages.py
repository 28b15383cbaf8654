"""Reads and runs the examples in the documentation."""

import re
import shlex
from pathlib import Path

from tests.command_line import run_atlas

DOCS = Path(__file__).parents[1] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def run_commands(page, axis_values=None):
    """With `axis_values`, every axis has so many."""
    printed = ""
    for line in "".join(blocks(page, "sh")).splitlines():
        if axis_values:
            line = re.sub(r"(=\S+:\S+:)\d+", rf"\g<1>{axis_values}", line)
        result = run_atlas(*shlex.split(line, comments=True)[1:])
        assert result.code == ("# exits with 1" in line), result.stderr
        printed += result.stdout
    return printed
