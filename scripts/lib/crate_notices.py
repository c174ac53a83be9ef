#!/usr/bin/env python3
"""Prints the licence notices of the crates that are linked into the plugin for this machine."""

import json
import re
import subprocess
import sys
from pathlib import Path

NOTICE = re.compile("licen[cs]e|copying|copyright|notice|authors", re.IGNORECASE)


def cargo(*arguments: str) -> str:
    return subprocess.check_output(["cargo", *arguments, "--locked"], text=True)


def main() -> None:
    tree = cargo("tree", "--package", "gst-plugin-rsvdec", "--edges", "normal,no-proc-macro", "--prefix", "none")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()[1:]}
    crates = json.loads(cargo("metadata", "--format-version", "1"))["packages"]

    print("Rust's standard library is by the Rust Project Developers, under MIT OR Apache-2.0.")
    for crate in crates:
        if (crate["name"], f"v{crate['version']}") not in linked:
            continue
        print(f"\n===== {crate['name']} {crate['version']}: {crate['license']}")
        folder = Path(crate["manifest_path"]).parent
        notices = [file for file in sorted(folder.iterdir()) if NOTICE.match(file.name) and file.is_file()]
        if not notices:
            sys.exit(f"{crate['name']} has no licence file")
        for file in notices:
            print(f"\n--- {file.name}\n\n{file.read_text(encoding='utf-8')}")


if __name__ == "__main__":
    main()
