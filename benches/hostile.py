"""Times dsv2parse on files of hostile shapes, at one size and at ten times that, and gives its peak memory."""

import argparse
import os
import random
import struct
import tempfile
from pathlib import Path

from pipelines import Run, measure

METADATA, LONE_INTRA, KEY, END = 0x00, 0x04, 0x06, 0x10


def numbers(*values: int, more: str = "") -> bytes:
    """The format's unsigned codes, and then `more` bits."""
    bits = "".join("".join("0" + digit for digit in f"{value + 1:b}"[1:]) + "1" for value in values) + more
    return bytes(int(bits[at:at + 8].ljust(8, "0"), 2) for at in range(0, len(bits), 8))


def packet(kind: int, previous_size: int, body: bytes, size: int | None = None) -> bytes:
    return b"DSV2\x08" + struct.pack(">BII", kind, previous_size, 14 + len(body) if size is None else size) + body


def metadata(width: int = 64, height: int = 64) -> bytes:
    return packet(METADATA, 0, numbers(width, height, 5, 30, 1, 1, 1, 0, more="0"))


def flat_picture(kind: int, previous_size: int, number: int = 0, size: int | None = None) -> bytes:
    """A grey intra picture, which shows no revision."""
    section = numbers(len(numbers(16))) + numbers(16)
    plane = struct.pack(">I", 5) + numbers(0) + b"\0\0\0\x55"
    return packet(kind, previous_size, struct.pack(">I", number) + b"\xc0\0\x64\0" + 3 * section + 3 * plane, size)


def still(width: int = 64) -> bytes:
    return metadata(width) + flat_picture(KEY, len(metadata(width)))


def shapes(size: int) -> dict[str, bytes]:
    def repeated(unit: bytes) -> bytes:
        return unit * (size // len(unit))

    length = len(flat_picture(KEY, 0))
    large = metadata(1920, 1080)
    return {
        "metadata alone": repeated(metadata()),
        "metadata of alternating sizes": repeated(metadata() + metadata(128)),
        "metadata and end packets": repeated(metadata() + packet(END, len(metadata()), b"", 0)),
        "tiny intra pictures": still() + b"".join(flat_picture(KEY, length, n) for n in range(1, size // length)),
        "tiny runs": repeated(still() + flat_picture(LONE_INTRA, length, 1)),
        "joined flat stills": repeated(still() + packet(END, length, b"", 0)),
        "a new size at each picture": repeated(still() + still(62)),
        "garbage": still() + random.Random(0).randbytes(size),
        "garbage of magic numbers": still() + repeated(b"DSV2"),
        "false sizes": large + repeated(flat_picture(KEY, length, size=1 << 20)),
        "a picture without an end": large + flat_picture(KEY, len(large), size=0) + bytes(size),
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench --hostile", description=__doc__)
    parser.add_argument("--size", type=int, default=3_000_000, help="the smaller size in bytes (default: 3000000)")
    parser.add_argument("--push", action="store_true", help="put the parser in push mode")
    arguments = parser.parse_args()
    elements = f"{'! queue' if arguments.push else ''} ! dsv2parse ! fakesink".split()
    results: dict[str, list[Run]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "hostile.dsv"
        for size in (arguments.size, 10 * arguments.size):
            for name, file in shapes(size).items():
                path.write_bytes(file)
                command = ["gst-launch-1.0", "filesrc", f"location={path}", *elements]
                results.setdefault(name, []).append(measure(command, len(os.sched_getaffinity(0))))
    print("| shape | seconds | at ten times the size | ratio | peak MB |\n|---|--:|--:|--:|--:|")
    for name, (small, large) in results.items():
        times = f"{small.seconds:.2f} | {large.seconds:.2f} | {large.seconds / small.seconds:.1f}"
        print(f"| {name} | {times} | {large.peak_kilobytes / 1000:.0f} |")


if __name__ == "__main__":
    main()
