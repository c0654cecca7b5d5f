import math
import re

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from star_gym.core.lanes import WIDTH, any_of, gather, load, put, store, where

NUMBERS = st.lists(st.floats(-1e6, 1e6), min_size=WIDTH, max_size=WIDTH).map(np.array)


@numba.njit
def exponentials(numbers, out):
    for first in range(0, len(numbers), WIDTH):
        store(out[first:], math.exp(load(numbers[first:])))


@numba.njit
def formula(a, b, out):
    x, y = load(a), load(b)
    store(out, where((x < y) & (x != 0.0) | (y >= 7.0), min(x, y) / (1.0 + abs(y)), max(-x, 2.0) * y - 1.0))
    return any_of(x > y)


@numba.njit
def spread(table, starts, rows, flags):
    found = gather(table, starts, 1)
    put(rows, 1, (found, found > 3.0, 0.5))
    put(flags, 2, (found > 3.0,))


def test_exp_is_exact_to_rounding():
    random = np.random.default_rng(0)
    ages = np.append(10 ** random.uniform(-20, 2.8, 400 * WIDTH - 4), [0, 708, 1e9, 1e300])
    exponentials(-ages, out := np.empty_like(ages))
    assert np.abs(out - np.exp(-ages)).max() < 4e-16 and np.allclose(out, np.exp(-ages), 1e-13, 1e-300) and out[-4] == 1


@given(NUMBERS, NUMBERS)
def test_arithmetic_is_numpys(x, y):
    some = formula(x, y, out := np.empty(WIDTH))
    chosen = (x < y) & (x != 0) | (y >= 7)
    assert np.allclose(out, np.where(chosen, np.minimum(x, y) / (1 + abs(y)), np.maximum(-x, 2) * y - 1), 1e-15, 1e-15)
    assert some == (x > y).any()


@given(st.integers(1, WIDTH))
def test_rows_are_written_only_where_they_exist(count):
    table, starts = np.arange(3.0 * WIDTH).reshape(-1, 3), np.arange(WIDTH)[::-1].copy()
    rows, flags = np.full((WIDTH, 5), 9, np.float32), np.full((WIDTH, 4), 9, np.int8)
    spread(table, starts, rows[:count], flags[:count])
    assert rows[:count].tolist() == [[9, start + 1, start > 2, 0.5, 9] for start in starts[:count]]
    assert flags[:count].tolist() == [[9, 9, start > 2, 9] for start in starts[:count]]
    assert (rows[count:] == 9).all() and (flags[count:] == 9).all()


def test_the_machine_code_multiplies_whole_vectors_and_calls_no_exp():
    exponentials(np.zeros(WIDTH), np.zeros(WIDTH))
    code = exponentials.inspect_asm(exponentials.signatures[0])
    assert len(re.findall(r"(?:mul|fmadd\d*)pd|fm(?:ul|la)\S*\s.*2d", code)) > 10 and not re.search(r"\$exp\b", code)
