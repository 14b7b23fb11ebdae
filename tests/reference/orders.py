"""An agent's orders for depots and for calls, and which of them are possible."""

from collections import Counter


class Orders:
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
