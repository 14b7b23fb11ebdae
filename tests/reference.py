"""A plain simulator, written from docs/environment.md and docs/service.md, sharing no code with the kernels.

It is handed what chance decided (the calls and the failures) and, on a table, the next cell of each route.
"""

import itertools
import math
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from types import SimpleNamespace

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
    asked: float | None = None  # when its first responder called for back-up
    first: object = None  # that responder
    unit_type: int = 0
    hospital_wait: float = 0.0
    backup_wait: float = 0.0


@dataclass
class Responder:
    depot: int
    drive: Drive | None = None  # to its depot, or on a job to its call
    state: str = "available"  # or "busy", "out", "break", "off"
    call: Call | None = None
    rolls: float = 0.0
    arrives: float = 0.0
    job_ends: float = 0.0
    out_until: float = -1.0
    hop_left: float = 0.0  # of a hop that an outage interrupted
    at: tuple = ()  # (x, y, cell) from which it will drive once it is back
    shift_ends: float = math.inf
    on_shift: bool = True
    late_from: float | None = None  # the end of the shift of a crew that is still on its job
    crews_type: int = 0
    unit_type: int = 0  # of the crew that is on the job
    breaks: list = field(default_factory=list)  # (when it is due, the break), of those still to be taken
    next_step: tuple | None = None  # (time, name) of what it does next on a job that depends on others


class Reference:
    def __init__(self, scenario, calls, failures):
        self.scenario, self.city, self.map = scenario, scenario.city, Map(scenario)
        self.calls = deque(sorted((Call(*call) for call in calls), key=lambda call: call.time + call.intake_s))
        self.failures, self.queue, self.log = deque(failures), [], []
        self.time, self.timer, self.end = 0.0, 3600.0, scenario.days * 86400
        self.logged, self.breaks, self.hospital_wait = [], Counter(), 0.0
        self.types = scenario.unit_types or [SimpleNamespace(serves=None, transports=True, pace=1)]
        self.bays = {self.city.hospital_index(each.name): each.bays for each in scenario.hospitals}
        self.in_bays, self.outside = defaultdict(list), defaultdict(list)
        self.event, self.concerned, self.moves, self.overtime = "start", None, 0, 0.0
        self.kept, self.cause, self.margin = [], None, max(scenario.divert_margin_s, 1e-3)
        self.fleet = [Responder(depot) for depot in scenario.placement]
        for responder in self.fleet:
            self.drive_home(responder, self.map.depots[responder.depot])
            if scenario.shifts:
                responder.state, responder.on_shift = "off", False
        self.starts = self.roster()
        self.next_start = next(self.starts, (math.inf,))
        while self.next_start[0] <= self.time:
            if self.next_start[1] > self.time:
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

    def pace(self, responder, call):
        return self.scenario.call_classes[call.priority].pace * self.types[responder.unit_type].pace

    def qualified(self, responder, call):
        kind = self.types[responder.unit_type]
        if call.asked is not None:
            return kind.transports
        return kind.serves is None or self.scenario.call_classes[call.priority].name in kind.serves

    def is_free_for(self, r, call):
        if r.state == "break" and r.out_until <= self.time:
            name = self.scenario.call_classes[call.priority].name
            return name in r.breaks[0][1].interrupted_by and self.qualified(r, call)
        return r.state == "available" and self.qualified(r, call)

    def free_for(self, call):
        return [index for index, r in enumerate(self.fleet) if self.is_free_for(r, call)]

    def drive_home(self, responder, origin, after=0.0):
        responder.drive = self.map.route(origin, self.time + after, self.map.depots[responder.depot])

    def turn(self, responder):
        if responder.state == "busy" and self.time < responder.rolls:  # it stands, with the rest of a hop before it
            return self.time + (responder.drive.stops[0][0] - responder.rolls), responder.drive.stops[0][1]
        return self.map.turn(responder.drive, self.time)

    def reach(self, responder, call):
        time, origin = self.turn(responder)
        return self.map.arrival(origin, self.map.scene(call), time, self.pace(responder, call)) - self.time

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
            if self.event == "start" and responder.state == "available":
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
        self.breaks["interrupted"] += responder.state == "break"
        responder.drive = self.map.route(origin, time + call.delay_s, scene, self.pace(responder, call))
        responder.rolls, responder.arrives = self.time + call.delay_s, responder.drive.stops[-1][0] + call.approach_s
        if call.row is None:
            call.row = len(self.log)
            self.log.append(None)
            self.logged.append(call)
        if call.asked is not None:
            call.backup_wait = responder.arrives - call.asked
        else:
            self.log[call.row] = (call.time, call.cell, index, responder.arrives - call.time)
            call.unit_type = responder.unit_type
        responder.state, responder.call, responder.hop_left, responder.at = "busy", call, 0.0, scene
        call.first = None if call.first is responder else call.first  # with its next crew, it is its own back-up
        responder.job_ends, responder.next_step = math.inf, (responder.arrives, "arrive")
        if call.handover_s >= 0 and not self.types[responder.unit_type].transports:
            responder.next_step = responder.arrives, "ask"

    def take_step(self, responder):
        (_, step), responder.next_step, call = responder.next_step, None, responder.call
        if step == "ask":
            call.asked, call.first = self.time, responder
            self.wait(call)
            self.stop_waiting_for_backup(responder, responder.late_from is not None and responder.on_shift)
        elif step == "arrive":
            self.stop_waiting_for_backup(call.first, call.first is not None and call.first.call is call)
            if call.handover_s < 0:
                responder.job_ends = self.time + call.scene_s + call.turnaround_s
            else:
                responder.at = self.map.hospitals[call.hospital]
                there = self.map.arrival(self.map.scene(call), responder.at, self.time + call.scene_s)
                responder.next_step = there, "queue"
        elif step == "queue":
            self.outside[call.hospital].append((call.priority, self.time, responder))
        else:
            self.in_bays[call.hospital].remove(responder)
        outside = self.outside[call.hospital]
        while outside and len(self.in_bays[call.hospital]) < (self.bays.get(call.hospital) or math.inf):
            outside.sort(key=lambda each: each[:2])
            _, came, admitted = outside.pop(0)
            self.in_bays[call.hospital].append(admitted)
            admitted.call.hospital_wait = self.time - came
            self.hospital_wait += self.time - came
            admitted.next_step = self.time + admitted.call.handover_s, "leave"
            admitted.job_ends = admitted.next_step[0] + admitted.call.turnaround_s

    def stop_waiting_for_backup(self, responder, now):
        if now and responder.state == "busy" and responder.call.first is responder and responder.job_ends == math.inf:
            responder.job_ends = self.time + responder.call.turnaround_s

    def break_begins(self, responder):
        due = responder.breaks[0][0] if responder.breaks and responder.state == "available" else math.inf
        return max(self.time, due, min(responder.drive.stops[-1][0], due + 3600))

    def rest_if_due(self, responder):
        if self.break_begins(responder) <= self.time:
            responder.at, responder.hop_left = self.turn(responder)[1], 0.0
            responder.drive = self.map.route(responder.at, self.time, responder.at)
            responder.state, responder.job_ends = "break", self.time + 60 * responder.breaks[0][1].minutes

    def breaks_due(self):
        owed = sum(due <= self.time for r in self.fleet for due, _ in r.breaks)
        return self.breaks["taken"] + self.breaks["missed"] + owed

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
        times = {index: self.reach(self.fleet[index], call) for index in self.free_for(call)}
        return next((index for index, time in times.items() if time <= min(times.values()) + 1e-3), None)

    def open_calls(self):
        """(call, who is on its way to it)"""
        calls = [*((r.call, index) for index, r in self.on_their_way().items()), *((call, None) for call in self.queue)]
        return sorted(calls, key=lambda each: (each[0].priority, each[0].time))[:12]

    def due(self, call):
        stages = self.scenario.call_classes[call.priority]
        return call.time + min(stages.target_s, stages.max_wait_s)

    def overdue(self, call):
        return self.time >= call.time + self.scenario.call_classes[call.priority].max_wait_s

    def outranks(self, one, other):
        earlier = (one.priority, one.time) < (other.priority, other.time)
        return one.priority == 0 < other.priority or (earlier and self.overdue(one))

    def can_turn(self, r, call):
        return r.on_shift and r.late_from is None and r.out_until <= self.time and self.qualified(r, call)

    def may_take(self, index, call):
        if r := self.on_their_way().get(index):
            return r.call.priority >= call.priority and not self.outranks(r.call, call) and self.can_turn(r, call)
        return self.is_free_for(self.fleet[index], call)

    def possible(self, order, call, holder, accepted=()):
        if order == 1:
            return call.priority > 0 and self.time < self.due(call)
        index, going = order - 2, self.on_their_way()
        if index == holder or not self.may_take(index, call):
            return index == holder
        ahead = [each for each in self.queue if self.outranks(each, call) and self.may_take(index, each)]
        needed = sum(index not in going or self.overdue(each) for each in ahead)
        alike = [i for i, r in enumerate(self.fleet) if r.unit_type == self.fleet[index].unit_type]
        taken = sum(i in alike and i not in going and not self.outranks(to, call) for to, i, _ in accepted)
        return not needed or len({*alike} & {*self.free_for(call)}) - taken - (index not in going) >= needed

    def dispatch(self, orders):
        """Carry out the orders and then the rule. Returns how many were impossible."""
        claimed, accepted = set(), []
        for order, (call, holder) in zip(orders, self.open_calls(), strict=False):
            index = holder if order == 1 else order - 2
            if order and self.possible(order, call, holder, accepted) and index not in claimed:
                claimed |= {index} - {None}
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
        self.serve_queue()
        self.kept = []
        for call in held:
            self.wait(call)
        return sum(map(bool, orders)) - len(accepted)

    def serve_queue(self):
        for call in list(self.queue):
            if (index := self.nearest(call)) is not None:
                self.serve(index, call)
                self.concerned = index if self.concerned is None else self.concerned

    def recall(self, responder):
        responder.next_step = None
        time, responder.at = self.turn(responder)
        self.wait(responder.call)
        responder.state, responder.hop_left = (
            "out" if responder.out_until > self.time else "available",
            time - self.time,
        )
        self.drive_home(responder, responder.at, responder.hop_left)
        self.leave_if_late(responder)

    def leave_if_late(self, responder):
        self.overtime += self.late_s(responder)
        responder.late_from, responder.unit_type = None, responder.crews_type
        responder.state = responder.state if responder.on_shift else "off"

    def late_s(self, responder):
        return 0 if responder.late_from is None else self.time - responder.late_from

    def returns(self):
        for index, responder in enumerate(self.fleet):
            held = responder.out_until > responder.job_ends and responder.on_shift
            if responder.next_step:
                yield (
                    responder.next_step[0],
                    *((1, "call") if responder.next_step[1] == "ask" else (0.5, "step")),
                    index,
                )
            elif responder.state == "out":
                yield responder.out_until, 1, "repair", index
            elif responder.state == "available":
                yield self.break_begins(responder), 1, "break", index
            elif responder.state != "off":
                yield responder.job_ends, *((0.5, "out") if held else (2, "free")), index

    def come_back(self, responder, state):
        if responder.state == "break":
            self.breaks["taken"] += 1
            responder.breaks.pop(0)
        responder.state = state
        self.drive_home(responder, responder.at, responder.hop_left)
        self.leave_if_late(responder)
        self.rest_if_due(responder)

    def takeover_gain(self, newcomer, holder):
        if self.time < holder.rolls:
            return self.reach(holder, holder.call) - self.reach(newcomer, holder.call)
        stages = self.scenario.priorities[holder.call.priority] if self.scenario.priorities else self.scenario
        return holder.drive.stops[-1][0] - self.time - self.reach(newcomer, holder.call) - stages.delay.mean_s

    def put_to_work(self, index):
        """One that has become available."""
        while self.fleet[index].state == "available":
            options = [
                (holder.call.priority, -gain, other)
                for other, holder in self.on_their_way().items()
                if (gain := self.takeover_gain(self.fleet[index], holder)) > self.margin
                and self.qualified(self.fleet[index], holder.call)
                and all(holder.call.priority < c.priority for c in self.queue if self.qualified(self.fleet[index], c))
            ]
            if not options:
                break
            holder = self.fleet[other := min(options)[2]]
            self.recall(holder)
            self.serve(index, holder.call)
            index = other if holder.state == "available" else index
        self.concerned = index
        if self.fleet[index].state in ("available", "break"):
            self.serve_queue()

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
        shift = [shift for shift in self.scenario.shifts for _ in range(shift.count)][crew]
        names = [each.name for each in self.scenario.unit_types]
        responder.crews_type = names.index(shift.unit_type) if shift.unit_type else 0
        breaks = [(ends - 3600 * (shift.hours - each.after_h), each) for each in shift.breaks]
        responder.breaks = [each for each in breaks if each[0] >= self.time]
        if responder.state == "off":
            responder.unit_type = responder.crews_type
            responder.state = "out" if responder.out_until > self.time else "available"
            responder.at, responder.hop_left = self.map.depots[base], 0.0
            self.drive_home(responder, responder.at)
        self.stop_waiting_for_backup(responder, True)
        responder.on_shift, responder.shift_ends = True, ends
        return index

    def change_shift(self):
        for responder in self.fleet:
            if responder.on_shift and responder.shift_ends <= self.time:
                responder.on_shift = False
                resting = responder.state == "break"
                self.breaks.update(taken=resting, missed=len(responder.breaks) - resting)
                responder.breaks = []
                if responder.state != "busy":
                    responder.state = "off"
                elif responder.late_from is None:
                    responder.late_from = self.time
        if self.next_start[0] > self.time:
            return None
        index, self.next_start = self.start_shift(*self.next_start[1:]), next(self.starts)
        return index

    def divert_gain(self, call, diverted_s, available_s):
        if available_s is not None:
            return available_s - diverted_s
        working = [r for r in self.fleet if r.on_shift and r.out_until <= self.time and self.qualified(r, call)]
        scenes = [self.map.scene(r.call) if r.state == "busy" else r.at for r in working]
        drives = [
            self.map.arrival(at, self.map.scene(call), self.time, self.pace(r, call)) - self.time
            for at, r in zip(scenes, working, strict=True)
        ]
        return self.scenario.mean_stages_s / len(scenes) + max(0, sum(drives) / len(scenes) - diverted_s)

    def answer(self):
        while True:
            call = self.queue[0]
            nearest_s = min((self.reach(self.fleet[index], call) for index in self.free_for(call)), default=None)
            diverted = [
                (self.reach(r, call), index)
                for index, r in self.on_their_way().items()
                if r.call.priority > call.priority and self.can_turn(r, call)
            ]
            if not diverted or self.divert_gain(call, min(diverted)[0], nearest_s) <= self.margin:
                break
            self.recall(self.fleet[index := min(diverted)[1]])
            self.serve(index, call)
            self.concerned = index if self.concerned is None else self.concerned
        self.serve_queue()

    def tick(self, *further):
        changes = [self.next_start[0], *(responder.shift_ends for responder in self.fleet if responder.on_shift)]
        events = [*further, (min(changes), 0, "shift", None), *self.returns()]
        events += [(self.calls[0].time + self.calls[0].intake_s, 4, "call", None)] if self.calls else []
        events += [(self.due(call), 4.5, "hold", None) for call in self.queue if self.is_held(call)]
        self.time, _, _, self.event = min(
            (time, turn, index or 0, (event, index)) for time, turn, event, index in events
        )
        self.event, self.concerned = self.event
        responder = None if self.concerned is None else self.fleet[self.concerned]
        if self.event in ("step", "out"):
            self.take_step(responder) if self.event == "step" else self.come_back(responder, "out")
            return self.tick(*further)
        if self.event in ("free", "repair"):
            self.come_back(responder, "available")
        elif self.event == "break":
            self.rest_if_due(responder)
        elif self.event == "call" and responder:
            self.take_step(responder)
            self.concerned = None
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
        return None

    def is_held(self, call):
        return self.scenario.dispatch == "agent" and self.free_for(call)

    def has_choice(self):
        if self.event == "call":
            return any(self.may_take(index, call) for index in range(len(self.fleet)) for call in self.queue)
        if self.event not in ("free", "repair", "shift"):
            return False
        if self.concerned in self.available():
            return self.open_calls()
        return any(self.concerned in self.free_for(call) for call in self.queue)

    def follow_rule(self):
        if self.event == "call" and self.queue:
            self.answer()
        elif self.event in ("free", "repair", "shift") and self.concerned is not None:
            self.put_to_work(self.concerned)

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
        if any(map(self.is_held, self.queue)):
            self.event, self.cause = "dispatch", "call"
        while self.queue or self.calls or any(r.state == "busy" for r in self.fleet):
            self.dispatch([]) if self.event == "dispatch" else self.tick()
