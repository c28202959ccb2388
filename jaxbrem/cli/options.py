"""Options that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import Parameter

if TYPE_CHECKING:
    from ..checks import Numbers
    from ..ions.yukawa import Ion


@Parameter(name="*", group="Model")
@dataclass(frozen=True, kw_only=True)
class Physics:
    """The model and the screening.

    Args:
        model: auto, born, elwert, elwert-haug, rdp (the paper's model) or rdp-1972.
        screening: fit (the default), moliere, avdonina, botto or kirillov.
        yukawa: A file of Yukawa parameters, in place of --screening.
        terms: The number of Yukawa terms, where there is a choice.
    """

    model: str = "auto"
    screening: str | None = None
    yukawa: Path | None = None
    terms: int | None = None

    def ion(self, Z: int, charge: "Numbers") -> "Ion":
        from ..files.yukawa import read_yukawa
        from ..ions.lookup import ion

        if self.yukawa is None:
            return ion(Z, charge, self.screening or "fit", self.terms)
        if self.screening is not None:
            raise ValueError("give --screening or --yukawa, not both")
        return read_yukawa(self.yukawa, Z, charge, self.terms)

    def notes(self) -> dict[str, object]:
        screening = f"file {self.yukawa.name}" if self.yukawa else self.screening or "fit"
        terms = "" if self.terms is None else f" with {self.terms} terms"
        return {"model": self.model, "screening": screening + terms}


DEFAULT_PHYSICS = Physics()
