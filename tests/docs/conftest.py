import re
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[2]


@pytest.fixture(scope="session")
def page(root):
    return lambda name: (root / "docs" / name).read_text("utf-8")


@pytest.fixture(scope="session")
def examples(page):
    """A function that lists the code blocks of a page in one language."""
    return lambda name, language: re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)
