// One launch makes all the steps of a program, in every replica. `perform` is generated before this file.
//
// `common` starts with a `Schedule`, which gives the word of `common` at which each list of tasks begins.
// A task is a `Task`, followed by its operands. A list ends with a word of zero.

struct Schedule {
    unsigned period, before, after;  // the lists of each step of the period follow
};

struct Task {
    unsigned words;      // with its operands
    unsigned routine;    // the case in `perform`
    unsigned turn;       // ranks are turned by this much, so that the tasks of one stage start on different warps
    unsigned then_wait;  // whether it is the last of its stage
};

INLINE void copy_words(char* to, const char* from, unsigned bytes) {
    for (unsigned i = threadIdx.x; i < bytes / 4; i += blockDim.x) ((unsigned*)to)[i] = ((const unsigned*)from)[i];
}

extern __shared__ double on_chip[];

extern "C" __global__ void __launch_bounds__(MOST_THREADS, RESIDENT_BLOCKS) run_program(
    const char* common, char* records, char* scratch, unsigned long long record_bytes,
    unsigned long long scratch_bytes, unsigned copied_bytes, unsigned shared_bytes, unsigned blocks, unsigned steps
) {
    const unsigned replica = blockIdx.x / blocks, rank = blockIdx.x % blocks * blockDim.x + threadIdx.x;
    Team team = {
        common, records + replica * record_bytes, scratch + replica * scratch_bytes, (char*)on_chip,
        rank, blocks * blockDim.x, blocks, 0,
    };
    copy_words(team.shared, team.record, copied_bytes);
    for (unsigned i = copied_bytes / 4 + threadIdx.x; i < shared_bytes / 4; i += blockDim.x)
        ((unsigned*)team.shared)[i] = 0;
    __syncthreads();

    char* const head = copied_bytes ? team.shared : team.record;  // the alarm comes first, then the clock
    const unsigned* const words = (const unsigned*)common;
    const Schedule schedule = {words[0], words[1], words[2]};
    for (unsigned pass = 0; steps > 0 && pass < steps + 2 && *(Real*)head == 0; ++pass) {
        const bool stepping = 0 < pass && pass <= steps;
        const unsigned step = stepping ? pass - 1 : 0;
        const unsigned list = stepping ? words[3 + step % schedule.period] : pass ? schedule.after : schedule.before;
        if (rank == 0) *(unsigned*)(head + 8) = step;
        team.wait();
        for (const unsigned* next = words + list; *next; next += *next) {
            const Task task = {next[0], next[1], next[2], next[3]};
            team.rank = rank >= task.turn ? rank - task.turn : rank + team.size - task.turn;
            perform(team, task.routine, next + 4);
            if (task.then_wait) team.wait();
        }
    }
    copy_words(team.record, team.shared, copied_bytes);
}
