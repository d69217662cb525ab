"""One line of the performance report."""

from typing import NamedTuple


class Row(NamedTuple):
    """`target` is the highest ratio to the reference that passes. A row with none only informs."""

    measure: str
    unit: str
    value: float
    reference: float | None = None
    target: float | None = None

    @property
    def ratio(self) -> float | None:
        return self.value / self.reference if self.reference else None

    @property
    def met(self) -> bool | None:
        return None if self.ratio is None or self.target is None else self.ratio <= self.target

    def cells(self) -> list[str]:
        return [
            self.measure,
            f"{self.value:.2f} {self.unit}",
            f"{self.reference:.2f} {self.unit}" if self.reference else "",
            f"{self.ratio:.2f}x" if self.ratio else "",
            f"{self.target:g}x" if self.target else "",
            {True: "met", False: "MISSED", None: "not measured" if self.target else ""}[self.met],
        ]
