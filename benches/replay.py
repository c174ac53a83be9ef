"""Records the time of every piece of work on one core, and replays the pieces on simulated threads.

The replay is of decoding with no frame delay, and follows the rules of `workers.rs`. It knows nothing of
caches or of memory bandwidth, so its figure for two threads is printed beside what two real cores give.
"""

import argparse
import heapq
import os
import subprocess
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from pipelines import DEMUXERS, OURS, Command, codec_of, count_frames, element, looped, pipeline, with_plugin
from report import BATCH

# Nanoseconds from finding work for a sleeping thread until it runs, and the same for a thread that lingers.
WAKE_UP, HAND_OVER = 20_000, 2_000
# The limits on lingering of `workers.rs`.
FIRST_LINGER, LONGEST_LINGER, LINGER_PER_WORK = 100_000, 2_000_000, 2
# Seconds on one core that a looped clip lasts at least.
SHORTEST_RUN = 0.3
THREADS = [2, 4, 8]

# What `task_times.rs` prints: a name, and the nanoseconds of work that came before it.
Mark = tuple[str, int]


@dataclass
class Step:
    """Some work, and then at most one of the three other things."""

    nanoseconds: int
    shares: "Loan | None" = None
    # A hand-over is known by the number of its mark, since a slot's address may be used again.
    hands_over: int | None = None
    waits_for: int | None = None


@dataclass
class Loan:
    """Parts that other threads may take."""

    number: int
    is_in_order: bool
    parts: deque[list[Step]]
    unfinished: int = 0


def record(command: Command) -> list[Mark]:
    with tempfile.TemporaryFile("w+") as log:
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=log)
        log.seek(0)
        return [(name, int(time)) for _, name, time in (line.split() for line in log if line.startswith("task-time "))]


def fastest(runs: list[list[Mark]]) -> list[Mark]:
    """Each piece's shortest time: other load on a machine only ever adds time."""
    return [(marks[0][0], min(time for _, time in marks)) for marks in zip(*runs, strict=True)]


def parse(marks: list[Mark]) -> list[Step]:
    """Gives the streaming thread's steps."""
    steps: list[Step] = []
    # The loans that the next mark lies in, each with the steps of the thread that has made it.
    outer: list[tuple[Loan, list[Step]]] = []
    handed_over: dict[str, int] = {}
    for number, (name, nanoseconds) in enumerate(marks, 1):
        kind, _, address = name.partition(":")
        steps.append(step := Step(nanoseconds))
        if kind in ("split", "split-in-order"):
            step.shares = Loan(number, kind == "split-in-order", deque())
            outer.append((step.shares, steps))
            steps = []
        elif kind == "part":
            outer[-1][0].parts.append(steps)
            outer[-1][0].unfinished += 1
            steps = []
        elif kind == "join":
            steps = outer.pop()[1]
        elif kind == "hand-over":
            step.hands_over = handed_over[address] = number
        elif kind == "wait-for":
            # A slot that was filled before the parts began has no hand-over, and nobody waits for it.
            step.waits_for = handed_over.get(address)
    return steps


# A simulated thread yields how long it is busy, or None while it has nothing to do.
Life = Iterator[int | None]


class Replay:
    def __init__(self) -> None:
        self.loans: list[Loan] = []
        self.handed_over: set[int] = set()

    def follow(self, steps: list[Step], within: int) -> Life:
        """`within` is the number of the loan that the steps are a part of."""
        for step in steps:
            yield step.nanoseconds
            if step.hands_over:
                self.handed_over.add(step.hands_over)
            if step.waits_for:
                yield from self.help_until(lambda: step.waits_for in self.handed_over, within)
            if step.shares:
                yield from self.lend(step.shares)

    def lend(self, loan: Loan) -> Life:
        self.loans.append(loan)
        yield from self.take_parts(loan, from_front=True)
        yield from self.help_until(lambda: loan.unfinished == 0, loan.number)
        self.loans = [other for other in self.loans if other is not loan]

    def take_parts(self, loan: Loan, from_front: bool) -> Life:
        while loan.parts:
            yield from self.follow(loan.parts.popleft() if from_front else loan.parts.pop(), loan.number)
            loan.unfinished -= 1

    def help_until(self, is_done: Callable[[], bool], within: int) -> Life:
        """A thread helps only with loans that were made after the one that it is in."""
        while not is_done():
            made = [loan.number for loan in self.loans]
            newer = self.loans[made.index(within) + 1:] if within else self.loans
            if loan := next((loan for loan in newer if loan.parts), None):
                yield from self.take_parts(loan, from_front=loan.is_in_order)
            else:
                yield None

    def run(self, steps: list[Step], threads: int) -> int:
        """Gives the time that the streaming thread, which is thread 0, takes for its steps."""
        lives = [self.follow(steps, 0), *(self.help_until(lambda: False, 0) for _ in range(1, threads))]
        # When each thread next acts, and until when it lingers.
        events, awake_until = [(0, 0)], [0] * threads
        idle, woken = set(range(1, threads)), set[int]()
        while True:
            now, thread = heapq.heappop(events)
            try:
                busy = next(lives[thread])
            except StopIteration:
                return now
            has_acted = busy is not None or thread not in woken
            woken.discard(thread)
            if busy is None:
                idle.add(thread)
            else:
                patience = max(awake_until[thread] - now, FIRST_LINGER) + LINGER_PER_WORK * busy
                awake_until[thread] = now + busy + (min(patience, LONGEST_LINGER) if thread else LONGEST_LINGER)
                heapq.heappush(events, (now + busy, thread))
            for other in sorted(idle - {thread}) if has_acted else []:
                heapq.heappush(events, (now + (HAND_OVER if now < awake_until[other] else WAKE_UP), other))
                idle.remove(other)
                woken.add(other)


def gains(clip: Path, codec: str, recording: Command, rounds: int) -> list[float]:
    """Over one real thread: on two real cores with frames in flight, on those with none, and on simulated threads."""
    decoder, cores = OURS[codec], sorted(os.sched_getaffinity(0))[:2]
    modes = [(1, ""), (2, BATCH), (2, "")]
    real = [element(clip, decoder, count, more) for count, more in modes]
    recordings: dict[int, list[list[Mark]]] = {count: [] for count in [1, *THREADS]}
    for _ in range(rounds):
        for (count, _), contender in zip(modes, real):
            contender.run(cores[:count])
        for count, runs in recordings.items():
            runs.append(record([*recording, *pipeline(clip, f"{decoder} n-threads={count}")]))
    frames = count_frames(clip, codec)
    one, *two = (contender.frames_a_second(frames) for contender in real)
    alone, *shared = (Replay().run(parse(fastest(runs)), count) for count, runs in recordings.items())
    return [*(speed / one for speed in two), *(alone / time for time in shared)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench --replay", description=__doc__)
    parser.add_argument("recorder", type=Path, help="the folder of a plugin built with --cfg task_times")
    parser.add_argument("folder", type=Path, help="clips to decode")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    columns = [f"2 cores, `{BATCH}`", "2 cores", *(f"{count}, simulated" for count in THREADS)]
    print("| clip |", " | ".join(columns), "|\n|---|" + "--:|" * len(columns))
    with tempfile.TemporaryDirectory() as scratch:
        recording = with_plugin(arguments.recorder, Path(scratch))
        for clip in sorted(path for path in arguments.folder.iterdir() if path.suffix in DEMUXERS):
            if (codec := codec_of(clip)) in OURS:
                figures = gains(looped(clip, codec, SHORTEST_RUN, Path(scratch)), codec, recording, arguments.rounds)
                print(f"| {clip.name} |", " | ".join(f"{gain:.2f}" for gain in figures), "|", flush=True)


if __name__ == "__main__":
    main()
