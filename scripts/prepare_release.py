"""Give the package the links that PyPI and the napari hub show. Run it in a throwaway checkout.

python scripts/prepare_release.py OWNER/REPOSITORY v1.2.3
"""

import re
import sys
import tomllib
from pathlib import Path


def prepare(root, repository, tag):
    """Refuse a tag that is not the version, add the URLs, and make the README's links absolute."""
    project, readme = root / "pyproject.toml", root / "README.md"
    settings = project.read_text("utf-8")
    if tag != f"v{(version := tomllib.loads(settings)['project']['version'])}":
        sys.exit(f"The tag is {tag}, but the package's version is {version}. Change one of them.")
    home = f"https://github.com/{repository}"
    urls = {
        "Source Code": home,
        "Documentation": f"{home}/blob/{tag}/docs/index.md",
        "Bug Tracker": f"{home}/issues",
        "User Support": f"{home}/issues",
        "Changelog": f"{home}/blob/{tag}/CHANGELOG.md",
    }
    lines = "".join(f'"{name}" = "{url}"\n' for name, url in urls.items())
    project.write_text(f"{settings}\n[project.urls]\n{lines}", "utf-8")

    def absolute(link):
        return f"]({home}/{'raw' if link[1].endswith('.png') else 'blob'}/{tag}/{link[1]})"

    readme.write_text(
        re.sub(r"\]\((?!https?:|#)([^)]+)\)", absolute, readme.read_text("utf-8")), "utf-8"
    )


if __name__ == "__main__":
    prepare(Path(__file__).parents[1], *sys.argv[1:])
