"""Times gst-launch-1.0 up to the first frame of a small .dsv file and of one of 2 GiB, each from a cold cache."""

import argparse
import os
import statistics
import tempfile
from pathlib import Path

from pipelines import measure

CLIP = Path(__file__).parent.parent / "plugin-tests/data/dsv2/420-mid.dsv"
MEBIBYTE = 1 << 20

# The parser indexes a file of up to 64 MiB before it plays, so that size is its worst case.
SIZES = {"one clip": 0, "64 MiB": 64 * MEBIBYTE, "2 GiB": 2048 * MEBIBYTE}


def write_film(path: Path, clip: bytes, size: int) -> None:
    with path.open("wb") as film:
        for _ in range(max(size // len(clip), 1)):
            film.write(clip)
        film.flush()
        os.fsync(film.fileno())


def seconds_to_first_frame(path: Path) -> float:
    with path.open("rb") as film:
        os.posix_fadvise(film.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    pipeline = ["filesrc", f'location="{path}"', *"! dsv2parse ! dsv2dec ! fakesink num-buffers=1".split()]
    return measure(["gst-launch-1.0", *pipeline], len(os.sched_getaffinity(0))).seconds


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench --first-frame", description=__doc__)
    parser.add_argument("clip", nargs="?", type=Path, default=CLIP, help="the file to repeat (default: a test stream)")
    parser.add_argument("--rounds", type=int, default=7, help="runs for each size (default: 7)")
    arguments = parser.parse_args()
    # Not /tmp, which may lie in memory.
    with tempfile.TemporaryDirectory(dir="/var/tmp") as scratch:
        films = {name: Path(scratch) / f"{size}.dsv" for name, size in SIZES.items()}
        for name, path in films.items():
            write_film(path, arguments.clip.read_bytes(), SIZES[name])
        rounds = [[seconds_to_first_frame(path) for path in films.values()] for _ in range(arguments.rounds)]
    print("| file | median, ms | ratio to one clip |\n|---|--:|--:|")
    medians = [statistics.median(times) for times in zip(*rounds)]
    for name, median in zip(films, medians):
        print(f"| {name} | {median * 1000:.0f} | {median / medians[0]:.1f} |")


if __name__ == "__main__":
    main()
