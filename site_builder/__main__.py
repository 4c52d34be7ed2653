"""Builds the manual as a site with search. A broken link is an error.

python3 bootstrap.py python -m site_builder [--no-pictures]
"""

import argparse
import re
import shutil
import tempfile
from pathlib import Path

from mkdocs.__main__ import cli

from site_builder.gallery import write_gallery
from site_builder.python_reference import python_reference
from site_builder.validation_plots import write_validation_plots

ROOT = Path(__file__).parents[1]
# The pages keep their places in the checkout, so the same links hold in both.
FOLDERS = ("docs", "scenarios", "fmus")
FILES = ("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "LICENSE")
_NAMED_FENCE = re.compile(r"^(```\w+) (\S+)$", re.MULTILINE)  # as in ```toml box.toml


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-pictures", action="store_true", help="run no example; takes seconds")
    draws = not parser.parse_args().no_pictures
    with tempfile.TemporaryDirectory() as scratch:
        pages, config = Path(scratch, "pages"), Path(scratch, "mkdocs.yml")
        for name in FOLDERS:
            shutil.copytree(ROOT / name, pages / name, ignore=shutil.ignore_patterns("__pycache__"))
        for name in FILES:
            shutil.copy(ROOT / name, pages)
        for page in pages.rglob("*.md"):
            text = _NAMED_FENCE.sub(r'\1 title="\2"', page.read_text(encoding="utf-8"))
            page.write_text(text, encoding="utf-8")
        shutil.copy(Path(__file__).with_name(config.name), config)
        (pages / "docs" / "python.md").write_text(python_reference(ROOT), encoding="utf-8")
        write_gallery(pages / "docs" / "gallery", draws)
        write_validation_plots(pages / "docs" / "measurements", ROOT, draws)
        cli(["build", "--strict", "--config-file", str(config), "--site-dir", str(ROOT / "site")])


if __name__ == "__main__":
    main()
