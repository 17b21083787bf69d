"""Write the pages of docs/reference/ from the source that they describe.

python scripts/write_reference.py            # every page
python scripts/write_reference.py spec c     # only these
"""

import argparse

from reference import FOLDER, page_names, page_text


def main() -> None:
    """Write the pages that the command line names, or all of them."""
    known = page_names()
    parser = argparse.ArgumentParser(description="Write the pages of docs/reference/.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"one of: {', '.join(known)}")
    names = parser.parse_args().names or known
    if unknown := sorted(set(names) - set(known)):
        parser.error(f"there is no scripts/reference/{unknown[0]}_page.py")
    FOLDER.mkdir(exist_ok=True)
    for name in names:
        (FOLDER / f"{name}.md").write_text(page_text(name), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
