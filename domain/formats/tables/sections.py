"""Which buses some branches join, as a union-find."""


class Sections:
    def __init__(self) -> None:
        self._parent: dict[str, str] = {}

    def of(self, bus: str) -> str:
        while (parent := self._parent.get(bus, bus)) != bus:
            self._parent[bus] = bus = self._parent.get(parent, parent)
        return bus

    def join(self, one: str, other: str) -> bool:
        """False if they were joined already."""
        one, other = self.of(one), self.of(other)
        self._parent[other] = one
        return one != other
