"""Which data files of the manifest are present, absent or different."""

import argparse
import textwrap
from collections import Counter

from benchmarks._files import data_folder, file_status, how_to_get, manifest


def main() -> int:
    """Report on each file, and return 1 unless all are as the manifest says."""
    argparse.ArgumentParser(description=__doc__).parse_args()
    folder, counts = data_folder(), Counter[str]()
    for name, row in manifest().items():
        status = file_status(folder / name, row["sha256"])
        counts[status] += 1
        print(f"{status:<10}{name}")
        if status == "absent":
            print(textwrap.indent(textwrap.fill(how_to_get(row), 76), " " * 12))
    print(f"In {folder}:", ", ".join(f"{n} {status}" for status, n in counts.items()))
    return int(set(counts) != {"present"})


if __name__ == "__main__":
    raise SystemExit(main())
