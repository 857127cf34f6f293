"""What a reading has to tell its user, by how much it matters."""

from dataclasses import dataclass, field

from gparm.base.errors import Misreading, note
from gparm.base.wording import listed


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)  # something was left out, or may deserve an option
    warnings: list[str] = field(default_factory=list)  # the result can hardly be what was meant
    _defaults: dict[str, list[str]] = field(default_factory=dict)

    def assume(self, origin: str, how: str) -> None:
        """Record a role or a header that nothing declared. Files that were read alike share a line."""
        self._defaults.setdefault(how, []).append(origin)

    def has_assumed(self, origin: str) -> bool:
        return any(origin in origins for origins in self._defaults.values())

    @property
    def assumptions(self) -> list[str]:
        """Every command prints these lines. In Python they are no warnings, since they are mostly right."""
        return [f"Read {listed(dict.fromkeys(origins), 4)} {how}" for how, origins in self._defaults.items()]

    def give(self) -> None:
        for text in dict.fromkeys(self.notes):
            note(text)
        for text in dict.fromkeys(self.warnings):
            note(text, Misreading)
