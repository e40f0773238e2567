"""Sums by key, and how two of them differ."""

from collections import Counter


def differences(what, found, wanted, within=0):
    for key in sorted(found.keys() | wanted.keys(), key=str):
        if abs(found[key] - wanted[key]) > within:
            yield f"{what} for {key} come to {found[key]}, not {wanted[key]}"


def summed(pairs):
    sums = Counter()
    for key, value in pairs:
        sums[key] += value
    return sums
