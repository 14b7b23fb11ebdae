"""`python -m erm_benchmarks.studies.dispatcher` trains the dispatcher anew, and replaces its shipped weights."""

from erm_agents.dispatcher.cities import dispatch_city
from erm_agents.dispatcher.learned import SHIPPED, as_text
from erm_agents.dispatcher.training import train
from erm_benchmarks.progress import progress_bar
from erm_gym.storage import write_atomically

_CITIES, _PAIRS = 120, 6000

if __name__ == "__main__":
    with progress_bar("Training", _PAIRS) as tick:
        write_atomically(SHIPPED, as_text(train([dispatch_city(seed) for seed in range(_CITIES)], _PAIRS, 0, tick)))
