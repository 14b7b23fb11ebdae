"""A running episode made from what is known now, for kernels that weigh orders on it."""

from erm_gym.kernels import layout, restore
from erm_gym.kernels.compiling import direct

_restore = direct(restore.restore)


def trial_run(world: layout.World, present: layout.Present) -> layout.Run:
    """What is hidden is drawn anew, always with the same key."""
    records, size = layout.records_of(world), len(present.fleet)
    clocks, fleet = layout.blank(layout.CLOCK, 1), layout.blank(records.responder, size)
    rest = [(records.slot, size + len(present.queue)), (records.logged, 0), (records.recorded, 0)]
    pool, log, replay = (layout.blank(*each) for each in rest)
    _restore(world, present, 0, clocks, fleet, pool, log, replay)
    return layout.Run(clocks[0], fleet, pool, log, replay)
