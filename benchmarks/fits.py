"""The time of a fit before and after compilation, for W20+ and for all charge states of tungsten.

Run: python benchmarks/fits.py
"""

from functools import partial

import numpy as np
from timing import seconds, unit_seconds

import jaxbrem as jb
from jaxbrem.fitting.densities import FIT_Q


def main() -> None:
    unit, charges = unit_seconds(), np.arange(75)
    f = np.asarray(jb.form_factor(jb.ion("W", charges), FIT_Q))
    print(f"{'':24} {'first call (s)':>14} {'warm (s)':>9} {'warm (units)':>13}")
    for terms in (3, 8):
        for name, rows in (("W20+", 20), ("75 charge states", slice(None))):
            fit = partial(jb.fit_yukawa, FIT_Q, f[rows], 74, charges[rows], terms)
            first, warm = seconds(fit), seconds(fit)
            print(f"{f'{name}, {terms} terms':26} {first:12.2f} {warm:9.3f} {warm / unit:13.0f}")


if __name__ == "__main__":
    main()
