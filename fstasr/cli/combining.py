"""The options that decode posteriors of frames as spans."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Group, Parameter

from fstasr.acoustic.segmental.combination import Combination
from fstasr.cli.imports import imported
from fstasr.errors import InputError


@Parameter(name="*", group=Group("Span options", sort_key=2.5))
@dataclass(frozen=True, kw_only=True)
class Combining(Combination):
    rule: Annotated[str | None, Parameter(name="--combine")] = None  # type: ignore[assignment]
    """Search spans, scored from the posteriors of their frames by this rule: product, simplified,
    average, normalised-product, normalised-simplified, or MODULE:FUNCTION."""
    phone_table: Path | None = None

    def __post_init__(self) -> None:
        """The rule is still only a name, so the checks are left to `combination`."""

    def combination(self) -> Combination | None:
        if self.rule is None:
            if self != Combining():
                raise InputError("the options of spans need a rule", "give --combine")
            return None
        options: dict[str, Any] = asdict(self)
        if ":" in self.rule:
            options["rule"] = imported("--combine", self.rule)
        return Combination(**options)
