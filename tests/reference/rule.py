"""Who can go to a call, and whom the `nearest` and `divert` rules send."""


class Rule:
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

    def can_turn(self, r, call):
        return r.on_shift and r.late_from is None and r.out_until <= self.time and self.qualified(r, call)

    def on_their_way(self):
        if self.scenario.dispatch == "nearest":
            return {}
        going = {index: r for index, r in enumerate(self.fleet) if r.state == "busy" and self.time < r.arrives}
        return {index: r for index, r in going.items() if r.call not in self.kept}

    def available(self):
        return [index for index, responder in enumerate(self.fleet) if responder.state == "available"]

    def reach(self, responder, call):
        time, origin = self.turn(responder)
        return self.map.arrival(origin, self.map.scene(call), time, self.pace(responder, call)) - self.time

    def nearest(self, call):
        times = {index: self.reach(self.fleet[index], call) for index in self.free_for(call)}
        return next((index for index, time in times.items() if time <= min(times.values()) + 1e-3), None)

    def serve_queue(self):
        for call in list(self.queue):
            if (index := self.nearest(call)) is not None:
                self.serve(index, call)
                self.concerned = index if self.concerned is None else self.concerned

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

    def follow_rule(self):
        if self.event == "call" and self.queue:
            self.answer()
        elif self.event in ("free", "repair", "shift") and self.concerned is not None:
            self.put_to_work(self.concerned)
