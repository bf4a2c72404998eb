"""Ctrl-C, and machines on which numba cannot do its usual work. Each runs in its own process."""

import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import fitnessvar as fv

pytestmark = pytest.mark.slow

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX's timers and limits")
INTERRUPT = """
import signal, sys

def interrupted(seconds, work):
    def press_again(lost):  # Python drops whatever a destructor raises, Ctrl-C included
        if getattr(lost.object, "__name__", "") == "__del__":
            signal.setitimer(signal.ITIMER_VIRTUAL, seconds)

    sys.unraisablehook = press_again
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGVTALRM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
        work()
    except KeyboardInterrupt:
        return True
    return False
"""


def run(folder, script, **environment):
    (folder / "script.py").write_text(INTERRUPT + textwrap.dedent(script))
    environment |= {"PYTHONPATH": str(Path(fv.__file__).parents[1])}
    done = subprocess.run(
        [sys.executable, folder / "script.py"],
        capture_output=True,
        text=True,
        env=os.environ | environment,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@posix
def test_kernels_survive_ctrl_c_a_full_disk_and_a_damaged_cache(tmp_path):
    script = """
    import pathlib, resource
    import numpy as np
    from fitnessvar._compile import kernel

    def slow(count):
        total = np.zeros(1)
        for i in range(count):
            total[0] = np.sin(total[0] + i)
        return total, total + 1

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, limits[1]))
    assert kernel(slow)(1)[1] == 1
    resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    compiled = kernel(slow)
    assert interrupted(0.02, lambda: compiled(1))
    assert compiled(1)[1] == 1
    assert interrupted(0.01, lambda: compiled(10**7))

    cached = list(pathlib.Path(__file__).parent.rglob("*.nb[ic]"))
    for file in cached:
        file.write_bytes(file.read_bytes()[:40])
    assert cached and kernel(slow)(1)[1] == 1
    """
    run(tmp_path, script, NUMBA_CACHE_DIR=str(tmp_path))


@posix
def test_ctrl_c_leaves_the_objects_usable(tmp_path):
    script = """
    import itertools, warnings
    import numpy as np
    import fitnessvar as fv

    warnings.simplefilter("ignore")
    process = fv.FitnessProcess.meanfield(12, a=0.6, b=0.01, mu=-0.1, sigma2=0.2)
    model = fv.FitnessStateSpace(process.simulate(30, rng=0).network, estimator="bernoulli")
    results = model.fit()
    recommended = fv.FitnessStateSpace.recommended(model.network[:8].top(6))
    response = results.irf_network("density", -1.0, steps=2, rng=0)

    def numbers():
        refit = model.fit_constrained({"a": 0.5}), model.fit(), recommended.fit()
        paths = results.irf_network("transitivity", -1.0, steps=2, repetitions=4, rng=0)
        drawn = results.bootstrap(2, rng=0).params, response.conf_int(draws=2, rng=0)
        return [*(fit.params for fit in refit), paths.response, *drawn]

    before = numbers()
    jobs = [
        lambda: [model.fit() for _ in itertools.count()],
        lambda: [model.fit_constrained({"a": 0.1}) for _ in itertools.count()],
        lambda: [recommended.fit() for _ in itertools.count()],
        lambda: results.bootstrap(2000),
        lambda: results.irf_network("transitivity", -1.0, repetitions=50_000),
        lambda: response.conf_int(draws=5000),
    ]
    for job, seconds in itertools.product(jobs, [0.01, 0.03, 0.05, 0.08]):
        assert interrupted(seconds, job)
    for new, old in zip(numbers(), before):
        np.testing.assert_allclose(new, old, atol=1e-4)
    """
    run(tmp_path, script)


def test_the_same_numbers_without_the_compiler(tmp_path):
    script = """
    import fitnessvar as fv

    process = fv.FitnessProcess.meanfield(6, a=0.6, b=0.01, mu=-0.1, sigma2=0.4, memory=1.0)
    network = process.simulate(20, rng=0).network
    numbers = [network.metric(name).mean() for name in ("transitivity", "diameter")]
    for options in ({}, {"estimator": "bernoulli", "link_memory": True}):
        model = fv.FitnessStateSpace(network, **options)
        results = model.smooth(model.start_params, cov_type="none")
        response = results.irf_network("density", -1.0, steps=2, repetitions=4, rng=0)
        numbers += [results.llf, response.peak]
    print(*numbers)
    """
    plain, compiled = (run(tmp_path, script, NUMBA_DISABLE_JIT=flag).split() for flag in "10")
    assert list(map(float, plain)) == pytest.approx(list(map(float, compiled)), rel=1e-4)


def test_a_kernel_never_calls_another_copy_of_a_kernel(tmp_path):
    # With such a call, the first fit after installing rounds differently from later ones.
    script = """
    import numpy as np
    from fitnessvar._compile import kernel

    @kernel
    def too_long_to_inline_unasked(x):
        total = 0.0
        for power in range(len(x)):
            total += (np.sin(x) ** power).sum() + (np.cos(x) * x).sum() + (x / (1 + x)).sum()
        return total

    @kernel
    def twice(x):
        return too_long_to_inline_unasked(x) + too_long_to_inline_unasked(2 * x)

    twice(np.ones(3))
    lines = twice.inspect_llvm(twice.signatures[0]).splitlines()
    print(sum(" call " in line and "too_long_to_inline" in line for line in lines))
    """
    assert run(tmp_path, script).strip() == "0"


@pytest.mark.parametrize(
    "change",
    [
        "del caching.FunctionCache",
        "del registry.CPUDispatcher",
        "registry.CPUDispatcher = type('Other', (), {})",
    ],
)
def test_a_fit_where_numbas_internals_have_changed(tmp_path, change):
    script = f"""
    from numba.core import caching, registry

    known = caching.FunctionCache, registry.CPUDispatcher
    {change}
    import fitnessvar as fv
    from fitnessvar.filters.chains import sandwich

    caching.FunctionCache, registry.CPUDispatcher = known  # numba itself still needs them
    assert type(sandwich) is registry.CPUDispatcher
    process = fv.FitnessProcess.meanfield(6, a=0.6, b=0.01, mu=-0.1, sigma2=0.4)
    print(fv.FitnessStateSpace(process.simulate(20, rng=0).network).fit().llf)
    """
    process = fv.FitnessProcess.meanfield(6, a=0.6, b=0.01, mu=-0.1, sigma2=0.4)
    usual = fv.FitnessStateSpace(process.simulate(20, rng=0).network).fit().llf
    assert float(run(tmp_path, script)) == pytest.approx(usual, rel=1e-6)


def test_the_cache_serves_only_the_sources_and_the_version_that_filled_it(tmp_path):
    package = tmp_path / "tiny"
    package.mkdir()
    shutil.copy(Path(fv.__file__).with_name("_compile.py"), package)
    header = "from ._compile import kernel\n"
    (package / "outer.py").write_text(
        header + "from .inner import inner\n@kernel\ndef outer(): return inner()"
    )
    script = """
    from tiny.outer import outer

    print(outer(), "cached" if outer.stats.cache_hits else "compiled")
    """

    def answer(version, value):
        (package / "_version.py").write_text(f"__version__ = '{version}'")
        (package / "inner.py").write_text(header + f"@kernel\ndef inner(): return {value}")
        return run(tmp_path, script, PYTHONDONTWRITEBYTECODE="1").strip()

    assert answer("1.0", 1) == "1 compiled"
    (package / "no_kernels.py").write_text("x = 1")
    assert answer("1.0", 1) == "1 cached"
    assert answer("1.0", 2) == "2 compiled"
    assert answer("1.1", 2) == "2 compiled"


def test_a_kernel_that_has_nowhere_to_be_cached(tmp_path):
    script = """
    from fitnessvar._compile import kernel

    exec("def twice(x): return 2 * x")  # with no file, numba finds no folder for it
    print(kernel(twice)(2))
    """
    assert run(tmp_path, script).strip() == "4"
