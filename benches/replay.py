"""Records the time of every task on one core, and replays the tasks on simulated threads.

The replay follows the scheduler's rules. It knows nothing of caches or of memory bandwidth, so its
figure for two threads is printed beside what two real cores give.
"""

import argparse
import heapq
import os
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from pipelines import DEMUXERS, OURS, Contender, codec_of, count_frames, pipeline, with_plugin

# Nanoseconds from finding work for a sleeping thread until it runs.
WAKE_UP = 20_000
THREADS = [2, 4, 8, 16]
UNPACK = 3
# A task is a list of steps, and a step a list of parts that can run at once.
Task = list[list[int]]


@dataclass
class Frame:
    # The streaming thread's own work for the frame: demuxing, pushing, and any repeats.
    caller: int = 0
    # The three planes, then the unpacking.
    tasks: dict[int, Task] = field(default_factory=dict)


def parse(log: str) -> list[Frame]:
    frames: list[Frame] = []
    steps: Task = []
    depth = caller = carried = 0
    for _, name, time in (line.split() for line in log.splitlines() if line.startswith("task-time ")):
        carried += int(time)
        depth += (name == "split") - (name == "join")
        # What a part splits again counts as that part.
        if depth > 1 or (depth == 1 and name == "join"):
            continue
        if name == "caller":
            caller += carried
        elif name == "part":
            steps[-1].append(carried)
        elif name == "split":
            steps += [[carried], []]
        elif name != "join":
            if name == "unpack":
                frames.append(Frame(caller))
                caller = 0
            frames[-1].tasks[UNPACK if name == "unpack" else int(name)] = [*filter(None, steps), [carried]]
            steps = []
        carried = 0
    frames[0].caller = 0
    return frames


def fastest(runs: list[list[Frame]]) -> list[Frame]:
    """Each piece's shortest time: other load on a machine only ever adds time."""

    def task(versions: list[Task]) -> Task:
        return [[min(times) for times in zip(*step)] for step in zip(*versions)]

    return [
        Frame(min(one.caller for one in same), {kind: task([one.tasks[kind] for one in same]) for kind in range(4)})
        for same in zip(*runs)
    ]


@dataclass
class Running:
    number: int
    kind: int
    steps: Task
    parts: list[int] = field(default_factory=list)
    # When the last part that has been started ends.
    end: int = 0


class Replay:
    """Thread 0 is the streaming thread."""

    def __init__(self, frames: list[Frame], threads: int) -> None:
        self.frames = frames
        self.threads = threads
        self.limit = 1 if threads == 1 else min(2 * threads + 2, 18)
        self.sent = self.delivered = 0
        self.started = [0] * 4
        self.done: set[tuple[int, int]] = set()
        self.running: dict[int, Running] = {}
        self.sleeping = set(range(1, threads))

    def is_ready(self, kind: int) -> bool:
        number = self.started[kind]
        if kind == UNPACK:
            return number < self.sent
        if number >= self.delivered + self.threads:
            return False
        return (number, UNPACK) in self.done and (number == 0 or (number - 1, kind) in self.done)

    def can_deliver(self) -> bool:
        return all((self.delivered, plane) in self.done for plane in range(3))

    def advance(self, thread: int, now: int) -> int | None:
        """Gives the time until which the thread is busy, or None if it has nothing to do."""
        if task := self.running.get(thread):
            if not task.parts and now < task.end:
                return task.end
            if not task.parts and task.steps:
                task.parts = list(task.steps.pop(0))
            if task.parts:
                return self.start_part(task, now)
            self.done.add((task.number, task.kind))
            del self.running[thread]
        if thread == 0:
            while self.can_deliver():
                self.delivered += 1
            if self.sent < min(len(self.frames), self.delivered + self.limit):
                self.sent += 1
                return now + self.frames[self.sent - 1].caller
        for kind in filter(self.is_ready, range(4)):
            number = self.started[kind]
            self.started[kind] += 1
            self.running[thread] = Running(number, kind, list(self.frames[number].tasks[kind]))
            return self.advance(thread, now)
        return next((self.start_part(task, now) for task in self.running.values() if task.parts), None)

    @staticmethod
    def start_part(task: Running, now: int) -> int:
        end = now + task.parts.pop(0)
        task.end = max(task.end, end)
        return end

    def run(self) -> int:
        events, now = [(0, 0)], 0
        while self.delivered < len(self.frames):
            now, thread = heapq.heappop(events)
            end = self.advance(thread, now)
            if end is None:
                self.sleeping.add(thread)
            else:
                heapq.heappush(events, (end, thread))
            work = sum(map(self.is_ready, range(4))) + sum(len(task.parts) for task in self.running.values())
            called = sorted(self.sleeping)[: max(work, int(0 in self.sleeping and self.can_deliver()))]
            for sleeper in called:
                self.sleeping.remove(sleeper)
                heapq.heappush(events, (now + WAKE_UP, sleeper))
        return now


def gains(clip: Path, codec: str, recording: list[str], rounds: int) -> list[float]:
    """Over one real thread: on two real cores, and then on each number of simulated threads."""
    decoder, cores = OURS[codec], sorted(os.sched_getaffinity(0))[:2]
    start_up = [*pipeline(clip, f"{decoder} n-threads=1"), "num-buffers=1"]
    real = [Contender(decoder, pipeline(clip, f"{decoder} n-threads={count}"), start_up) for count in (1, 2)]
    logs: dict[int, list[list[Frame]]] = {1: [], 2: []}
    for _ in range(rounds):
        for count, contender in enumerate(real, 1):
            contender.run(cores[:count])
            command = [*recording, *pipeline(clip, f"{decoder} n-threads={count} max-frame-delay=1")]
            with tempfile.TemporaryFile("w+") as log:
                subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=log)
                log.seek(0)
                logs[count].append(parse(log.read()))
    one, two = (contender.frames_a_second(count_frames(clip, codec)) for contender in real)
    alone, split = Replay(fastest(logs[1]), 1).run(), fastest(logs[2])
    return [two / one, *(alone / Replay(split, threads).run() for threads in THREADS)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench --replay", description=__doc__)
    parser.add_argument("recorder", type=Path, help="the folder of a plugin built with --cfg task_times")
    parser.add_argument("folder", type=Path, help="clips to decode")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    print("| clip | 2, real |", " | ".join(map(str, THREADS)), "|\n|---|" + "--:|" * (len(THREADS) + 1))
    with tempfile.TemporaryDirectory() as scratch:
        recording = with_plugin(arguments.recorder, Path(scratch))
        for clip in sorted(path for path in arguments.folder.iterdir() if path.suffix in DEMUXERS):
            if (codec := codec_of(clip)) in OURS:
                figures = gains(clip, codec, recording, arguments.rounds)
                print(f"| {clip.name} |", " | ".join(f"{gain:.1f}" for gain in figures), "|", flush=True)


if __name__ == "__main__":
    main()
