"""Uploads and fits, held in memory under a digest, so that no tab can overwrite another's."""

import hashlib


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


class Store:
    """Forgets what was used longest ago once it holds more than `size` bytes."""

    _MOST_ITEMS = 1000

    def __init__(self, size: int) -> None:
        self._size = size
        self._items: dict[str, bytes] = {}

    def get(self, key: str) -> bytes | None:
        if key in self._items:
            self._items[key] = self._items.pop(key)
        return self._items.get(key)

    def put(self, key: str, content: bytes) -> None:
        self._items.pop(key, None)
        self._items[key] = content
        while sum(map(len, self._items.values())) > self._size or len(self._items) > self._MOST_ITEMS:
            del self._items[next(iter(self._items))]
