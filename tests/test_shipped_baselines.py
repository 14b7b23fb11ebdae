"""The tuned baselines that are shipped for the bundled ids."""

import json

import pytest

import erm_agents
from erm_agents import fitted
from erm_agents.rules.dispatching import RULES, TunedDispatch
from erm_benchmarks.bound.score import lower_bound
from erm_benchmarks.evaluation import DEFAULT_AGENTS
from erm_benchmarks.studies.retune import fits_of
from erm_gym import load_scenario
from towns import IDS, started

SHIPPED = json.loads(fitted.SHIPPED.read_text())


class NotShipped(Exception):
    pass


@pytest.fixture
def no_tuning(monkeypatch):
    def refuse(kind, *_):
        raise NotShipped(kind)

    monkeypatch.setattr(fitted, "remembered", refuse)


@pytest.mark.parametrize("env_id", IDS)
def test_the_default_benchmark_tunes_nothing_on_a_bundled_id(env_id, no_tuning):
    model = started(load_scenario(env_id, days=2)).model
    for name in DEFAULT_AGENTS:
        erm_agents.make(name).reset(model, 0)
    bound = lower_bound(load_scenario(env_id))
    assert bound.no_bound_reason or bound.bound_s in SHIPPED[env_id].values()


@pytest.mark.parametrize("env_id", [each for each in IDS if load_scenario(each).dispatch == "agent"])
def test_every_dispatch_rule_is_shipped(env_id, no_tuning):
    for rule in RULES:
        assert TunedDispatch(load_scenario(env_id), rule=rule).settings["matching"] in RULES[rule][0]


@pytest.mark.parametrize(
    ("name", "changes", "options"),
    [
        ("best-static", {"responders": 25}, {}),
        ("dmexclp", {"scene": 1201}, {}),
        ("compliance-table", {}, {"power": 2}),
    ],
)
def test_another_scenario_or_option_is_tuned_anew(name, changes, options, no_tuning):
    with pytest.raises(NotShipped, match=name):
        erm_agents.make(name, **options).reset(started(load_scenario(IDS[0], **changes)).model, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "part"),
    [
        ("ERM-Nashville-v0", "best-static"),
        ("ERM-NashvilleSpikes-v0", "bound"),
        ("ERM-NashvilleEMS-v0", "dmexclp"),
        ("ERM-SanFranciscoStrained-v0", "compliance-table"),
        ("ERM-SanFranciscoDispatch-v0", "dispatch-reserve"),
    ],
)
def test_a_sample_is_what_tuning_gives_today(env_id, part):
    fits = fits_of(env_id, part)
    assert fits
    for key, fit in fits.items():
        assert SHIPPED[env_id].get(key) == pytest.approx(fit, rel=1e-3), "Run python -m erm_benchmarks.studies.retune"
