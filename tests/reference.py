"""A plain simulator, written from docs/environment.md and docs/service.md, sharing no code with the kernels.

It is handed what chance decided (the calls and the failures) and, on a table, the next cell of each route.
"""

import itertools
import math
from collections import Counter, deque
from dataclasses import dataclass

from reference_map import Drive, Map

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


@dataclass(eq=False)
class Call:
    time: float
    cell: int
    delay_s: float
    scene_s: float
    handover_s: float
    priority: int = 0
    hospital: int | None = None
    x: float | None = None
    y: float | None = None
    intake_s: float = 0.0
    approach_s: float = 0.0
    turnaround_s: float = 0.0
    row: int | None = None  # in the log


@dataclass
class Responder:
    depot: int
    drive: Drive | None = None  # to its depot, or on a job to its call
    state: str = "available"  # or "busy", "out", "off"
    call: Call | None = None
    rolls: float = 0.0
    arrives: float = 0.0
    job_ends: float = 0.0
    out_until: float = -1.0
    hop_left: float = 0.0  # of a hop that an outage interrupted
    at: tuple = ()  # (x, y, cell) from which it will drive once it is back
    shift_ends: float = math.inf
    on_shift: bool = True


class Reference:
    def __init__(self, scenario, calls, failures):
        self.scenario, self.city, self.map = scenario, scenario.city, Map(scenario)
        self.calls = deque(sorted((Call(*call) for call in calls), key=lambda call: call.time + call.intake_s))
        self.failures, self.queue, self.log = deque(failures), [], []
        self.time, self.timer, self.end = 0.0, 3600.0, scenario.days * 86400
        self.event, self.concerned, self.moves, self.overtime = "start", None, 0, 0.0
        self.kept, self.cause, self.margin = [], None, max(scenario.divert_margin_s, 1e-3)
        self.fleet = [Responder(depot) for depot in scenario.placement]
        for responder in self.fleet:
            self.drive_home(responder, self.map.depots[responder.depot])
            if scenario.shifts:
                responder.state, responder.on_shift = "off", False
        self.starts = self.roster()
        self.next_start = next(self.starts, (math.inf,))
        while self.next_start[0] <= 0:
            if self.next_start[1] > 0:
                self.start_shift(*self.next_start[1:])
            self.next_start = next(self.starts)

    def roster(self):
        """(start, end, crew) of every shift, from a week before the episode."""
        crews = [shift for shift in self.scenario.shifts for _ in range(shift.count)]
        for day in itertools.count(-7) if crews else ():
            today = [
                (86400 * day + 3600 * s.start, s.hours, crew) for crew, s in enumerate(crews) if DAYS[day % 7] in s.days
            ]
            yield from ((start, start + 3600 * hours, crew) for start, hours, crew in sorted(today))

    def pace(self, call):
        return self.scenario.priorities[call.priority].pace if self.scenario.priorities else 1.0

    def drive_home(self, responder, origin, after=0.0):
        responder.drive = self.map.route(origin, self.time + after, self.map.depots[responder.depot])

    def turn(self, responder):
        if responder.state == "busy" and self.time < responder.rolls:  # it stands, with the rest of a hop before it
            return self.time + (responder.drive.stops[0][0] - responder.rolls), responder.drive.stops[0][1]
        return self.map.turn(responder.drive, self.time)

    def reach(self, responder, call):
        time, origin = self.turn(responder)
        return self.map.arrival(origin, self.map.scene(call), time, self.pace(call)) - self.time

    def accept(self, action):
        """The depots of those on shift, by index."""
        wanted = {index: action[index] for index, responder in enumerate(self.fleet) if responder.on_shift}
        while full := [d for d, count in Counter(wanted.values()).items() if count > self.city.depot_capacity[d]]:
            last = max(index for index, depot in wanted.items() if depot == full[0] != self.fleet[index].depot)
            wanted[last] = self.fleet[last].depot
        return wanted

    def order(self, action):
        accepted = self.accept(action)
        for index, depot in accepted.items():
            responder = self.fleet[index]
            changed, responder.depot = depot != responder.depot, depot
            if self.event == "start":
                self.drive_home(responder, self.map.depots[depot])
            elif changed and responder.state == "available":
                time, origin = self.turn(responder)
                self.drive_home(responder, origin, time - self.time)
                self.moves += not (self.event in ("free", "repair", "shift") and index == self.concerned)
        return sum(action[index] != depot for index, depot in accepted.items())

    def serve(self, index, call):
        self.queue.remove(call)
        responder, scene = self.fleet[index], self.map.scene(call)
        time, origin = self.turn(responder)
        responder.drive = self.map.route(origin, time + call.delay_s, scene, self.pace(call))
        responder.rolls, responder.arrives = self.time + call.delay_s, responder.drive.stops[-1][0] + call.approach_s
        if call.row is None:
            call.row = len(self.log)
            self.log.append(None)
        self.log[call.row] = (call.time, call.cell, index, responder.arrives - call.time)
        responder.state, responder.call, responder.hop_left = "busy", call, 0.0
        responder.job_ends, responder.at = responder.arrives + call.scene_s, scene
        if call.handover_s >= 0:
            nearest = min(self.map.hospitals, key=lambda goal: self.map.free(self.map.centre(call.cell), goal))
            responder.at = self.map.hospitals[call.hospital] if self.scenario.hospital_choice else nearest
            responder.job_ends = self.map.arrival(scene, responder.at, responder.job_ends) + call.handover_s
        responder.job_ends += call.turnaround_s

    def wait(self, call):
        self.queue.append(call)
        self.queue.sort(key=lambda call: (call.priority, call.time))

    def on_their_way(self):
        if self.scenario.dispatch == "nearest":
            return {}
        going = {index: r for index, r in enumerate(self.fleet) if r.state == "busy" and self.time < r.arrives}
        return {index: r for index, r in going.items() if r.call not in self.kept}

    def available(self):
        return [index for index, responder in enumerate(self.fleet) if responder.state == "available"]

    def nearest(self, call):
        times = {index: self.reach(self.fleet[index], call) for index in self.available()}
        return next((index for index, time in times.items() if time <= min(times.values()) + 1e-3), None)

    def open_calls(self):
        """(call, who is on its way to it)"""
        calls = [*((r.call, index) for index, r in self.on_their_way().items()), *((call, None) for call in self.queue)]
        return sorted(calls, key=lambda each: (each[0].priority, each[0].time))[:12]

    def due(self, call):
        return call.time + self.scenario.call_classes[call.priority].target_s

    def may_take(self, index, call):
        r = self.on_their_way().get(index)
        return bool(r) and r.call.priority >= call.priority and r.on_shift and r.out_until <= self.time

    def possible(self, order, call, holder, spare):
        if order == 1:
            return call.priority > 0 and self.time < self.due(call)
        if order - 2 in self.available():
            return call.priority == 0 or spare > 0
        return order - 2 == holder or self.may_take(order - 2, call)

    def spare(self):
        return len(self.available()) - sum(call.priority == 0 for call in self.queue)

    def dispatch(self, orders):
        """Carry out the orders and then the rule. Returns how many were impossible."""
        spare, claimed, accepted = self.spare(), set(), []
        for order, (call, holder) in zip(orders, self.open_calls(), strict=False):
            index = holder if order == 1 else order - 2
            if order and self.possible(order, call, holder, spare) and index not in claimed:
                claimed |= {index} - {None}
                spare -= index in self.available() and call.priority > 0
                accepted.append((call, index, holder))
        sent = [(call, index, holder) for call, index, holder in accepted if index != holder]
        for call, index, holder in sent:
            if self.fleet[index].state == "busy":
                self.recall(self.fleet[index])
            if call not in self.queue:
                self.recall(self.fleet[holder])
                if self.concerned == index and holder in self.available():
                    self.concerned = holder
        for call, index, _ in sent:
            self.serve(index, call)
            self.concerned = index if self.concerned is None else self.concerned
        self.kept, self.event = [call for call, *_ in accepted], self.cause
        held = [call for call in self.queue if call in self.kept]
        self.queue = [call for call in self.queue if call not in held]
        self.follow_rule()
        while self.queue and self.available():
            self.serve(index := self.nearest(self.queue[0]), self.queue[0])
            self.concerned = index if self.concerned is None else self.concerned
        self.kept = []
        for call in held:
            self.wait(call)
        return sum(map(bool, orders)) - len(accepted)

    def recall(self, responder):
        time, responder.at = self.turn(responder)
        self.wait(responder.call)
        responder.state, responder.hop_left = (
            "out" if responder.out_until > self.time else "available",
            time - self.time,
        )
        self.drive_home(responder, responder.at, responder.hop_left)
        self.leave_if_late(responder)

    def leave_if_late(self, responder):
        if not responder.on_shift:
            responder.state = "off"
            self.overtime += self.time - responder.shift_ends

    def returns(self):
        for index, responder in enumerate(self.fleet):
            held = responder.out_until > responder.job_ends and responder.on_shift
            if responder.state == "out" or (responder.state == "busy" and held):
                yield responder.out_until, 1, "repair", index
            elif responder.state == "busy":
                yield responder.job_ends, 2, "free", index

    def come_back(self, responder):
        responder.state = "available"
        self.drive_home(responder, responder.at, responder.hop_left)
        self.leave_if_late(responder)

    def takeover_gain(self, newcomer, holder):
        if self.time < holder.rolls:
            return self.reach(holder, holder.call) - self.reach(newcomer, holder.call)
        stages = self.scenario.priorities[holder.call.priority] if self.scenario.priorities else self.scenario
        return holder.drive.stops[-1][0] - self.time - self.reach(newcomer, holder.call) - stages.delay.mean_s

    def put_to_work(self, index):
        """One that has become available. Returns whom the epoch concerns."""
        while self.fleet[index].state == "available":
            options = [
                (holder.call.priority, -gain, other)
                for other, holder in self.on_their_way().items()
                if (gain := self.takeover_gain(self.fleet[index], holder)) > self.margin
                and (not self.queue or holder.call.priority < self.queue[0].priority)
            ]
            if not options:
                if self.queue:
                    self.serve(self.nearest(self.queue[0]), self.queue[0])
                break
            holder = self.fleet[other := min(options)[2]]
            self.recall(holder)
            self.serve(index, holder.call)
            index = other if holder.state == "available" else index
        return index

    def fail(self, indices):
        for responder in (self.fleet[index] for index in indices):
            responder.out_until = self.time + self.scenario.failure_hours * 3600
            if responder.state == "available":
                time, responder.at = self.turn(responder)
                responder.state, responder.hop_left = "out", time - self.time

    def start_shift(self, ends, crew):
        base = self.scenario.bases[crew]
        held = Counter(responder.depot for responder in self.fleet if responder.on_shift)
        open_ = [depot for depot in range(self.city.depots) if held[depot] < self.city.depot_capacity[depot]]
        index = min((r.state != "off", index) for index, r in enumerate(self.fleet) if not r.on_shift)[1]
        responder = self.fleet[index]
        responder.depot = min(
            open_, key=lambda d: (d != base, self.map.free(self.map.depots[base], self.map.depots[d]))
        )
        if responder.state == "off":
            responder.state = "out" if responder.out_until > self.time else "available"
            responder.at, responder.hop_left = self.map.depots[base], 0.0
            self.drive_home(responder, responder.at)
        else:
            self.overtime += self.time - responder.shift_ends
        responder.on_shift, responder.shift_ends = True, ends
        return index

    def change_shift(self):
        for responder in self.fleet:
            if responder.on_shift and responder.shift_ends <= self.time:
                responder.on_shift = False
                if responder.state != "busy" or responder.job_ends < self.time:
                    responder.state = "off"
        if self.next_start[0] > self.time:
            return None
        index, self.next_start = self.start_shift(*self.next_start[1:]), next(self.starts)
        return index

    def divert_gain(self, call, diverted_s, available_s):
        if available_s is not None:
            return available_s - diverted_s
        scenes = [self.map.scene(r.call) for r in self.fleet if r.on_shift and r.out_until <= self.time]
        drives = [self.map.arrival(at, self.map.scene(call), self.time, self.pace(call)) - self.time for at in scenes]
        return self.scenario.mean_stages_s / len(scenes) + max(0, sum(drives) / len(scenes) - diverted_s)

    def answer(self):
        sent = [] if self.concerned is None else [self.concerned]
        while True:
            call = self.queue[0]
            times = {i: self.reach(r, call) for i, r in enumerate(self.fleet) if r.state == "available"}
            chosen = self.nearest(call)
            diverted = [
                (self.reach(r, call), index)
                for index, r in self.on_their_way().items()
                if r.call.priority > call.priority and r.on_shift and r.out_until <= self.time
            ]
            if not diverted or self.divert_gain(call, min(diverted)[0], times.get(chosen)) <= self.margin:
                break
            sent.append(min(diverted)[1])
            self.recall(self.fleet[sent[-1]])
            self.serve(sent[-1], call)
        if chosen is not None:
            self.serve(chosen, call)
        return [*sent, chosen][0]

    def tick(self, *further):
        changes = [self.next_start[0], *(responder.shift_ends for responder in self.fleet if responder.on_shift)]
        events = [*further, (min(changes), 0, "shift", None), *self.returns()]
        events += [(self.calls[0].time + self.calls[0].intake_s, 4, "call", None)] if self.calls else []
        events += [(self.due(call), 4.5, "hold", None) for call in self.queue if self.available()]
        self.time, _, self.event, self.concerned = min(events)
        if self.event in ("free", "repair"):
            self.come_back(self.fleet[self.concerned])
        elif self.event == "shift":
            self.concerned = self.change_shift()
        elif self.event == "failure":
            indices = self.failures.popleft()[1]
            self.fail(indices)
            self.concerned = min(indices)
        elif self.event == "call":
            self.wait(self.calls.popleft())
        elif self.event == "hold":
            self.event = "call"
        if self.event != "free":
            self.timer = self.time + 3600
        if self.scenario.dispatch == "agent" and self.has_choice():
            self.event, self.cause = "dispatch", self.event
        else:
            self.follow_rule()

    def has_choice(self):
        if self.event == "call":
            return self.available() or any(self.may_take(index, self.queue[0]) for index in range(len(self.fleet)))
        return self.event in ("free", "repair", "shift") and self.concerned in self.available() and self.open_calls()

    def follow_rule(self):
        if self.event == "call" and self.queue:
            self.concerned = self.answer()
        elif self.event in ("free", "repair", "shift") and self.concerned is not None:
            self.concerned = self.put_to_work(self.concerned)

    def is_epoch(self):
        return self.event != "free" or self.fleet[self.concerned].state == "available"

    def step(self, action):
        """Returns how many moves, and how many orders, were rejected."""
        chosen = self.event == "dispatch"
        rejected = (0, self.dispatch(action[len(self.fleet) :])) if chosen else (self.order(action), 0)
        if not (chosen and self.is_epoch()):
            self.advance()
        return rejected

    def advance(self):
        while True:
            failure = [(self.failures[0][0], 3, "failure", None)] if self.failures else []
            self.tick((self.end, -1, "end", None), (self.timer, 5, "timer", None), *failure)
            if self.is_epoch():
                return

    def drain(self):
        if self.queue and self.available():
            self.event, self.cause = "dispatch", "call"
        while self.queue or self.calls or self.on_their_way():
            self.dispatch([]) if self.event == "dispatch" else self.tick()
