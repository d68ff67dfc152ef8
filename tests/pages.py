"""The pages of the manual. A block marked `python` is run, and one marked `py` is only checked."""

import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted({*(ROOT / "docs").glob("*.md")} - {ROOT / "docs/api.md"})]


def text(page):
    return page.read_text(encoding="utf-8")


def blocks(page, mark="python"):
    """The code of a page's fenced blocks. `mark` is a regular expression."""
    return re.findall(rf"^```(?:{mark})\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)
