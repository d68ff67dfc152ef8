import api_reference
import pytest


def test_the_reference_is_current():
    written = api_reference.PAGE.read_text(encoding="utf-8")
    assert written.splitlines() == api_reference.page().splitlines(), (
        "a signature or a docstring has changed; run `python tests/api_reference.py`"
    )


@pytest.mark.parametrize(
    "arguments",
    [
        "depth: in km,\n    downwards.\ntop: a flag.",
        "Args:\n    depth: in km,\n        downwards.\n    top: a flag.",
        "Parameters\n----------\ndepth\n    in km,\n    downwards.\ntop\n    a flag.",
    ],
)
def test_arguments_become_a_list_in_each_style(arguments):
    expected = "One line.\n\n- `depth`: in km,\n  downwards.\n- `top`: a flag."
    assert api_reference.prose(f"One line.\n\n{arguments}") == expected
