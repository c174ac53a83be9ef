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

from pipelines import DEMUXERS, OURS, codec_of, count_frames, element, looped, pipeline, with_plugin

# Nanoseconds from finding work for a sleeping thread until it runs.
WAKE_UP = 20_000
# The same for a thread that lingers, and the limits on lingering of `workers.rs`.
HAND_OVER = 2_000
FIRST_LINGER, LONGEST_LINGER, LINGER_PER_WORK = 100_000, 2_000_000, 2
# Seconds on one core that a looped clip lasts at least.
SHORTEST_RUN = 0.3
THREADS = [2, 4, 8, 16]
UNPACK = 3
# A task is a list of steps, and a step a list of parts that can run at once.
Task = list[list[int]]


@dataclass
class Frame:
    # The streaming thread's own work for the frame: demuxing, pushing, and any repeats.
    caller: int = 0
    is_light: bool = False
    # The three planes, then the unpacking.
    tasks: dict[int, Task] = field(default_factory=dict)


def parse(log: str) -> list[Frame]:
    frames: list[Frame] = []
    steps: Task = []
    depth = caller = carried = 0
    is_light = False
    for _, name, time in (line.split() for line in log.splitlines() if line.startswith("task-time ")):
        carried += int(time)
        depth += (name == "split") - (name == "join")
        # What a part splits again counts as that part.
        if depth > 1 or (depth == 1 and name == "join"):
            continue
        if name in ("caller", "light"):
            caller += carried
            is_light |= name == "light"
        elif name == "part":
            steps[-1].append(carried)
        elif name == "split":
            steps += [[carried], []]
        elif name != "join":
            if name == "unpack":
                frames.append(Frame(caller, is_light))
                caller, is_light = 0, False
            frames[-1].tasks[UNPACK if name == "unpack" else int(name)] = [*filter(None, steps), [carried]]
            steps = []
        carried = 0
    frames[0].caller = 0
    return frames


def fastest(runs: list[list[Frame]]) -> list[Frame]:
    """Each piece's shortest time: other load on a machine only ever adds time."""

    def task(versions: list[Task]) -> Task:
        return [[min(times) for times in zip(*step)] for step in zip(*versions)]

    def frame(versions: tuple[Frame, ...]) -> Frame:
        tasks = {kind: task([one.tasks[kind] for one in versions]) for kind in range(4)}
        return Frame(min(one.caller for one in versions), versions[0].is_light, tasks)

    return [frame(versions) for versions in zip(*runs)]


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
        self.lane_threads = [0] * 3
        # When each idle thread became so, and how long each may linger.
        self.idle = dict.fromkeys(range(1, threads), 0)
        self.patience = [0] * threads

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
                return now + self.send()
        own = [plane for plane in range(3) if self.lane_threads[plane] == thread]
        for kind in filter(self.is_ready, [*own, UNPACK, *range(3)]):
            number = self.started[kind]
            self.started[kind] += 1
            if kind != UNPACK:
                self.lane_threads[kind] = thread
            self.running[thread] = Running(number, kind, list(self.frames[number].tasks[kind]))
            return self.advance(thread, now)
        # Only workers can be lent a part.
        return next((self.start_part(task, now) for task in self.running.values() if task.parts and thread), None)

    def send(self) -> int:
        """Gives the time that it takes. A light frame that has none to wait for is decoded at once."""
        number, frame = self.sent, self.frames[self.sent]
        self.sent += 1
        if not frame.is_light or number > self.delivered:
            return frame.caller
        self.started, self.lane_threads = [self.sent] * 4, [0] * 3
        self.done.update((number, kind) for kind in range(4))
        return frame.caller + sum(sum(step) for task in frame.tasks.values() for step in task)

    def call(self, thread: int, now: int) -> int:
        """Gives when an idle thread starts."""
        left = (self.patience[thread] if thread else LONGEST_LINGER) - (now - self.idle.pop(thread))
        self.patience[thread] = left if left > 0 else FIRST_LINGER
        return now + (HAND_OVER if left > 0 else WAKE_UP)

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
                self.idle[thread] = now
            else:
                self.patience[thread] = min(self.patience[thread] + LINGER_PER_WORK * (end - now), LONGEST_LINGER)
                heapq.heappush(events, (end, thread))
            tasks = sum(map(self.is_ready, range(4)))
            if 0 in self.idle and (tasks or self.can_deliver()):
                heapq.heappush(events, (self.call(0, now), 0))
            work = tasks + sum(len(task.parts) for task in self.running.values())
            for worker in sorted(filter(None, self.idle), key=lambda worker: -self.idle[worker])[:work]:
                heapq.heappush(events, (self.call(worker, now), worker))
        return now


def gains(clip: Path, codec: str, recording: list[str], rounds: int) -> list[float]:
    """Over one real thread: on two real cores, on those with no frame delay, and on simulated threads."""
    decoder, cores = OURS[codec], sorted(os.sched_getaffinity(0))[:2]
    modes = [(1, ""), (2, ""), (2, "max-frame-delay=1")]
    real = [element(clip, decoder, count, more) for count, more in modes]
    logs: dict[int, list[list[Frame]]] = {1: [], 2: []}
    for _ in range(rounds):
        for (count, _), contender in zip(modes, real):
            contender.run(cores[:count])
        for count, runs in logs.items():
            command = [*recording, *pipeline(clip, f"{decoder} n-threads={count} max-frame-delay=1")]
            with tempfile.TemporaryFile("w+") as log:
                subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=log)
                log.seek(0)
                runs.append(parse(log.read()))
    frames = count_frames(clip, codec)
    one, *two = (contender.frames_a_second(frames) for contender in real)
    alone, split = Replay(fastest(logs[1]), 1).run(), fastest(logs[2])
    return [*(speed / one for speed in two), *(alone / Replay(split, threads).run() for threads in THREADS)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench --replay", description=__doc__)
    parser.add_argument("recorder", type=Path, help="the folder of a plugin built with --cfg task_times")
    parser.add_argument("folder", type=Path, help="clips to decode")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    columns = ["2, real", "2, real, no delay", *map(str, THREADS)]
    print("| clip |", " | ".join(columns), "|\n|---|" + "--:|" * len(columns))
    with tempfile.TemporaryDirectory() as scratch:
        recording = with_plugin(arguments.recorder, Path(scratch))
        for clip in sorted(path for path in arguments.folder.iterdir() if path.suffix in DEMUXERS):
            if (codec := codec_of(clip)) in OURS:
                figures = gains(looped(clip, codec, SHORTEST_RUN, Path(scratch)), codec, recording, arguments.rounds)
                print(f"| {clip.name} |", " | ".join(f"{gain:.1f}" for gain in figures), "|", flush=True)


if __name__ == "__main__":
    main()
