"""Randomness that depends only on a session's seed and a counter, so that it can be repeated."""

from hashlib import blake2b


def bits(seed: int, counter: int) -> int:
    """53 random bits."""
    digest = blake2b(f"{seed}:{counter}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 11


def uniform(seed: int, counter: int) -> float:
    return bits(seed, counter) / 2**53
