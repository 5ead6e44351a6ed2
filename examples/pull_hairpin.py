"""Add a term of your own: pull on the ends of a hairpin, as optical tweezers do."""

import cgrna
from cgrna.maths import distance

PICONEWTON = 1 / 69.48  # in kcal/mol/Å


@cgrna.tuple_term
def tweezers(a, b, *, force):
    return -force * distance(a, b)


def mean_size(piconewtons, steps=500_000):
    """The radius of gyration in Å, over the second half of 16 trajectories."""
    pull = tweezers.over([("G1.S", "C10.S")], force=piconewtons * PICONEWTON)
    result = cgrna.run("GGCGCAAGCC", pairs="(((....)))", terms=[pull], steps=steps, replicas=16, seed=1)
    return result.rg_A[len(result.rg_A) // 2 :].mean()


if __name__ == "__main__":
    for piconewtons in (0, 10, 20, 40):
        print(f"{piconewtons:3} pN: Rg = {mean_size(piconewtons):.1f} Å")
