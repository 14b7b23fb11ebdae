"""Caches and archives that were cut short, changed or could not be written."""

import errno
import functools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from conftest import ROOT
from erm_agents.rl.archive import read_archive
from erm_agents.rl.weights import Weights
from erm_gym import InputError, storage
from erm_gym.scenario.city_file import read_city

RELEASED = ROOT / "tests" / "released"
DAMAGES = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "a flipped bit": lambda content: content[:-3] + bytes([content[-3] ^ 1]) + content[-2:],
    "null": lambda content: json.dumps({"format": 1, "value": None}).encode(),
}
USE_A_KERNEL = """
import sys
from numba.core.event import install_recorder
from erm_gym.engine.draws import make_key
if sys.argv[1:]:
    import resource, signal
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
with install_recorder("numba:compile") as compiles:
    print(make_key(1, 2, 3), int(not compiles.buffer))
"""
TWO_KERNELS = """
from numba.core.event import install_recorder
from erm_gym.compiled import kernel
@kernel(separate=True)
def inner(x):
    return x * x
@kernel()
def outer(x):
    return inner(x) + 1
with install_recorder("numba:compile") as compiles:
    print(outer(3), *(event.data["dispatcher"].__name__ for _, event in compiles.buffer if event.is_start))
"""


def use_a_kernel(cache, *arguments):
    """Its result, and whether it came from the cache."""
    env = os.environ | {"ERM_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    key, hits = subprocess.check_output([sys.executable, "-c", USE_A_KERNEL, *arguments], env=env).split()
    return int(key), bool(int(hits))


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"]


@pytest.mark.slow
def test_a_kernel_runs_on_a_full_disk_and_a_damaged_one_is_compiled_and_cached_again(tmp_path):
    """The cache's reader meets each of `DAMAGES` in the tests of fits."""
    key, cached = use_a_kernel(tmp_path, "on a full disk")
    assert not cached and not files_in(tmp_path)
    assert use_a_kernel(tmp_path) == (key, False)
    for path in files_in(tmp_path):
        path.write_bytes(DAMAGES["a flipped bit"](path.read_bytes()))
    assert [use_a_kernel(tmp_path) for _ in range(2)] == [(key, False), (key, True)]


def test_a_cached_kernel_finds_a_separate_one_that_had_to_be_compiled_again(tmp_path):
    (tmp_path / "two.py").write_text(TWO_KERNELS)
    env = os.environ | {"ERM_CACHE_DIR": str(tmp_path / "cache")}
    run = functools.partial(subprocess.check_output, [sys.executable, "-c", "import two"], cwd=tmp_path, env=env)
    assert run().split() == [b"10", b"outer", b"inner"]
    (path,) = tmp_path.rglob("two.inner-*.nbc")
    path.unlink()
    assert run().split() == [b"10", b"inner"]


@pytest.fixture
def fit(tmp_path, monkeypatch):
    """As in a new process: the value of a fit, and whether it had to be made."""
    monkeypatch.setenv("ERM_CACHE_DIR", str(tmp_path))

    def again():
        monkeypatch.setattr(storage, "_in_memory", {})
        made = []
        return storage.remembered("test", "key", lambda: made.append(1) or [3, 1, 2]), bool(made)

    return again


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_fit_is_made_again(tmp_path, fit, damage):
    fit()
    (path,) = files_in(tmp_path)
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert [fit(), fit()] == [([3, 1, 2], True), ([3, 1, 2], False)]


def test_a_fit_that_cannot_be_written_is_still_used(tmp_path, fit, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert fit() == ([3, 1, 2], True) and not any(path.stat().st_size for path in files_in(tmp_path))


def weights_in(path):
    weights = Weights.load(path)
    return weights.origin, {name: array.tolist() for name, array in weights.arrays.items()}


@pytest.mark.parametrize(("name", "read"), [("town/city.npz", read_city), ("trained/agent.npz", weights_in)])
def test_a_flipped_bit_in_an_archives_directory_is_refused_or_harmless(tmp_path, name, read):
    content, path, refused = (RELEASED / name).read_bytes(), tmp_path / "copy.npz", 0
    whole, directory = read(RELEASED / name), int.from_bytes(content[-6:-2], "little")
    bits = range(8 * directory, 8 * len(content))
    for bit in {*bits[: 8 * 60], *bits[::9], *bits[-8 * 22 :]}:  # all of the first entry and of the end record
        path.write_bytes(content[: bit // 8] + bytes([content[bit // 8] ^ 1 << bit % 8]) + content[bit // 8 + 1 :])
        try:
            assert read(path) == whole, bit
        except InputError as error:
            assert "damaged" in str(error)
            refused += 1
    assert refused > 300


def test_a_flipped_bit_anywhere_in_a_checkpoint_is_refused_or_harmless(tmp_path):
    path = Path(shutil.copy(RELEASED / "trained/checkpoint.npz", tmp_path))
    content, (header, arrays) = path.read_bytes(), read_archive(path, "checkpoint")
    for place in np.random.default_rng(0).integers(len(content), size=100):
        path.write_bytes(content[:place] + bytes([content[place] ^ 16]) + content[place + 1 :])
        try:
            found_header, found = read_archive(path, "checkpoint")
        except InputError as error:
            assert "damaged" in str(error)
        else:
            np.testing.assert_equal((found_header, found), (header, arrays))
