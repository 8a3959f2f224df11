"""Find out which generator moved the bound.

By LP duality, a round raises the bound by at most the sum over its cuts of the violation before the round
times the dual value after it. Each generator gets its part of that sum, scaled down to the real gain.
"""

from collections import defaultdict

from scip_intdisj import bridge


class Ledger:
    """Holds the rows of the last round until their dual values can be read."""

    def __init__(self, scip: int) -> None:
        self._scip, self._api = scip, bridge.api()
        self._rows: list[tuple[str, int, float]] = []

    def __bool__(self) -> bool:
        return bool(self._rows)

    def record(self, name: str, row: int, violation: float) -> None:
        """Keep a row of the named generator alive."""
        self._api.SCIPcaptureRow(self._scip, row)
        self._rows.append((name, row, violation))

    def shares(self, gain: float) -> dict[str, float]:
        """Split a gain in the bound between the generators. The LP must be solved, at the same node."""
        parts: defaultdict[str, float] = defaultdict(float)
        for name, row, violation in self._rows:
            parts[name] += abs(self._api.SCIProwGetDualsol(row)) * violation
        total = sum(parts.values())
        return {name: part * min(1.0, gain / total) for name, part in parts.items() if part > 0 and gain > 0}

    def release(self) -> None:
        """Let go of the rows."""
        slot = bridge.slot()
        for _, row, _ in self._rows:
            slot[0] = row
            self._api.SCIPreleaseRow(self._scip, slot)
        self._rows.clear()
