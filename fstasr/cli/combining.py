"""The options that decode posteriors of frames as spans."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, cast

from cyclopts import Group, Parameter

from fstasr.acoustic.segmental.combination import Combination
from fstasr.cli.imports import imported
from fstasr.errors import InputError


@Parameter(name="*", group=Group("Span options", sort_key=2.5))
@dataclass(frozen=True, kw_only=True)
class Combining(Combination):
    rule: Annotated[Any, Parameter(parse=False)] = "average"
    combine: str | None = None
    """Search spans, scored from the posteriors of their frames by this rule: product, simplified,
    average, normalised-product, normalised-simplified, or MODULE:FUNCTION."""
    phone_table: Path | None = None

    def combination(self) -> Combination | None:
        if self.combine is None:
            if self != Combining():
                raise InputError("the options of spans need a rule", "give --combine")
            return None
        options = {name: value for name, value in asdict(self).items() if name != "combine"}
        rule = imported("--combine", self.combine) if ":" in self.combine else self.combine
        return Combination(**cast(Any, options | {"rule": rule}))
