"""The free energy of opening the second stem of the MMTV pseudoknot, while its first stem is held."""

from itertools import count
from pathlib import Path

import cgrna

result = cgrna.metad(
    "GGCGCAGUGGGCUAGCGCCACUCAAAAGGCCCAU",
    pairs="(((((..[[[[[[.)))))........]]]]]].",
    cv="qtc",
    hold_helices=True,
    temperature="50C",
    salt="50mM",
    steps=960_000,
    out=next(path for number in count(1) if not (path := Path(f"cgrna-landscape-{number}")).exists()),
)
print(result)
print(f"\nThe profiles are in {result.folder / 'profiles.png'}")
