import numpy as np
import pytest

from worlds.battery import WORLDS, World

STEPS, PATHS = 3, 3000


def totals(world, state):
    rng, last, found = np.random.default_rng(1), world.before, []
    state = state.repeated(PATHS)
    for _ in range(STEPS + 1):
        last = world.draw(state, last, rng)
        found.append(last.sum((1, 2)))
        state = world.move(state, rng)
    return np.array(found)


@pytest.mark.parametrize("name", WORLDS)
def test_true_response_agrees_with_brute_force(name):
    settings = WORLDS[name]
    # So few nodes need a higher level to have links to lose.
    world = World(settings._replace(n=6, targets=settings.targets and 4, periods=8, level=-2.5), 0)
    state, (fading, lasting) = world.state, world.surprise()
    shocked = state._replace(fading=state.fading + fading, lasting=state.lasting + lasting)
    changes = totals(world, shocked) - totals(world, state)
    truth, error = world.response(STEPS, PATHS), changes.std(1) / np.sqrt(PATHS)
    assert truth[0] < -10 * error[0]
    # The truth has a simulation error too, which is no larger.
    np.testing.assert_array_less(abs(changes.mean(1) - truth), 5 * error)
