#!/usr/bin/env python3
"""usage: build_plugin.py SOURCE_FOLDER OUTPUT CARGO_COMMAND...

Runs cargo for meson, and copies the library that has OUTPUT's name to OUTPUT.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path


def main() -> None:
    source, output = map(Path, sys.argv[1:3])
    command = [*sys.argv[3:], "--message-format=json-render-diagnostics"]
    # Cargo looks for .cargo/config.toml, which names any vendored crates, from the folder that it runs in.
    cargo = subprocess.run(command, cwd=source, stdout=subprocess.PIPE)
    if cargo.returncode:
        sys.exit(cargo.returncode)
    messages = [json.loads(line) for line in cargo.stdout.splitlines() if line.startswith(b"{")]
    built = [name for message in messages for name in message.get("filenames", []) if Path(name).name == output.name]
    if not built:
        sys.exit(f"cargo built no {output.name}: its target is not the system that meson builds for")
    shutil.copy(built[0], output)


if __name__ == "__main__":
    main()
