"""What one solve leaves for the next, found again by the content of the arrays that it came from."""

from __future__ import annotations

import hashlib
from collections import Counter
from typing import Any

import numpy as np
import scipy.sparse as sp

from .arrays import Array

Key = tuple[str, bytes, int]

# A solve with more contents, or more uses of one, is a long search, which these would hardly shorten.
_MOST_ENTRIES, _MOST_USES = 200, 8


class Cache:
    """It serves only what the last solve left, so a new solver works just as one without it does."""

    def __init__(self, last: Cache | None = None, is_kept: bool = False) -> None:
        self._old: dict[Key, Any] = {} if last is None else last._new
        self._new: dict[Key, Any] = {}
        self._uses, self._is_kept = Counter[tuple[str, bytes]](), is_kept

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, ()

    def key(self, name: str, *contents: Array | sp.csr_array) -> Key | None:
        """None if nothing is kept. The second use of the same contents in a solve has a key of its own."""
        if not self._is_kept or len(self._uses) >= _MOST_ENTRIES:
            return None
        digest = hashlib.blake2b()
        for part in contents:
            for array in (part.data, part.indices, part.indptr) if isinstance(part, sp.csr_array) else (part,):
                digest.update(repr((part.shape, array.shape, array.dtype.str)).encode())
                digest.update(np.ascontiguousarray(array).data)
        self._uses[name, digest.digest()] += 1
        uses = self._uses[name, digest.digest()]
        return (name, digest.digest(), uses) if uses <= _MOST_USES else None

    def get(self, key: Key | None) -> Any:
        return None if key is None else self._old.get(key)

    def put(self, key: Key | None, value: Any) -> None:
        if key is not None:
            self._new[key] = value

    def append(self, key: Key | None, value: Any) -> None:
        if key is not None:
            self._new[key] = [*self._new.get(key, ()), value]
