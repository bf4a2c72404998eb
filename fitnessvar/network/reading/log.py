"""What the reader decided, and where the table suggests that it decided wrongly."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..._warnings import DataWarning, warn


@dataclass
class Log:
    """Notes for the network's description, and doubts for warnings.

    Both are kept by topic and the first entry stands, so that a hundred files, or a second pass
    after bad rows were dropped, say each thing once. Nothing is said if reading fails.
    """

    notes: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)

    def note(self, topic: str, text: str) -> None:
        """Record a decision."""
        self.notes.setdefault(topic, text)

    def doubt(self, topic: str, message: str) -> None:
        """Record a doubt, in words that name the keyword that settles it."""
        self.doubts.setdefault(topic, message)

    def copy(self) -> Log:
        """Return a log that can be added to and thrown away."""
        return Log(dict(self.notes), dict(self.doubts))

    def close(self) -> str:
        """Warn of each doubt, and return the decisions in one line."""
        for message in self.doubts.values():
            warn(message, DataWarning)
        return "; ".join(self.notes.values())
