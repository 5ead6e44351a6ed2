"""The most that cgrna reads. A human ribosome has some 7,200 nucleotides and 220,000 atoms, in 25 MB of mmCIF."""

from cgrna.errors import InputError

MOST_BYTES = 256 * 2**20  # of text, once expanded
MOST_LINES = 2_000_000  # of a file; or of each model, where the models are read one at a time
MOST_NUCLEOTIDES = 50_000


def check_length(nucleotides: int, subject: str) -> None:
    if nucleotides > MOST_NUCLEOTIDES:
        raise InputError(
            f"{subject} has more than the limit of {MOST_NUCLEOTIDES:,} nucleotides. Keep only the RNA to be modelled."
        )


def check_size(characters: int, lines: int, subject: object) -> None:
    if characters > MOST_BYTES or lines > MOST_LINES:
        limit = f"{MOST_BYTES // 2**20} MB of text" if characters > MOST_BYTES else f"{MOST_LINES:,} lines"
        raise InputError(f"{subject} holds more than the limit of {limit}. Save only the part you need.")
