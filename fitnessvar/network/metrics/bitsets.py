"""Triangle counts and breadth-first search on rows of bits, 64 neighbours to a word."""

from __future__ import annotations

import numpy as np

from ..._compile import count_bits, kernel


def pack(batch: np.ndarray) -> np.ndarray:
    """Turn (R, m, n) Booleans into (R, m, words), with column j at bit j % 64 of word j // 64."""
    count, m, n = batch.shape
    # Padding first lets NumPy pack one long run, which is much faster than row by row.
    padded = np.zeros((count, m, -(-n // 64) * 64), dtype=bool)
    padded[:, :, :n] = batch
    words = np.packbits(padded, bitorder="little").view("<i8")
    return words.astype(np.int64, copy=False).reshape(count, m, -1)


@kernel
def count_shared(links: np.ndarray, own: np.ndarray, other: np.ndarray, counts: np.ndarray) -> None:
    """Add to ``counts[r, i]`` the bits shared by ``own[r, i]`` and each linked ``other[r, j]``."""
    for r in range(links.shape[0]):
        for i in range(links.shape[1]):
            total = 0
            for block in range(links.shape[2]):
                word = links[r, i, block]
                while word:
                    j = 64 * block + count_bits(~word & (word - 1))
                    word &= word - 1
                    for w in range(own.shape[2]):
                        total += count_bits(own[r, i, w] & other[r, j, w])
            counts[r, i] += total


@kernel
def count_distances(links: np.ndarray, work: np.ndarray, counts: np.ndarray) -> None:
    """Add to ``counts[r, d]`` the ordered pairs at distance d. ``work`` is (3, words) of space."""
    n, words = links.shape[1], links.shape[2]
    seen, frontier, reached = work[0], work[1], work[2]
    for r in range(links.shape[0]):
        for source in range(n):
            for w in range(words):
                seen[w] = 0
                reached[w] = links[r, source, w]
            seen[source // 64] = 1 << (source % 64)
            unseen = n - 1
            for distance in range(1, n):
                found = 0
                for w in range(words):
                    frontier[w] = reached[w] & ~seen[w]
                    seen[w] |= frontier[w]
                    found += count_bits(frontier[w])
                counts[r, distance] += found
                unseen -= found
                if found == 0 or unseen == 0:
                    break
                for block in range(words):
                    word = frontier[block]
                    while word:
                        j = 64 * block + count_bits(~word & (word - 1))
                        word &= word - 1
                        for w in range(words):
                            reached[w] |= links[r, j, w]
