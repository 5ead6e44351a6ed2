"""The GPU back end: kernels as CUDA C, and a whole program as one launch through CuPy.

emitter.py writes a traced kernel as a device function, and tasks.py sorts a step's calls into stages between barriers.
program.py, launch.cuh and team.cuh give each replica a team of threads, which makes a chunk of steps in one launch.
memory.py lays out the arrays. sums.cuh adds forces as integers, so that scheduling changes no bit: each is rounded to
2.4e-7 kcal/mol/Å, or to 3.6e-15 in double precision. search.cuh builds each replica's neighbour list. lockstep.py and
launches.py put several tasks into one launch, and cut it up for a watchdog. Only card.py calls CuPy.

Mutants and the entries of a batch do not share launches. Each goes on a stream of its own.
"""
