// Sums that come out the same however the threads are scheduled, so that a seed repeats.
// Each is collected in working space, and a later task settles it into its array.

// A sum over rows is taken in a fixed order: along each thread, across each warp, and over the warps.

INLINE Real warp_total(Real value) {
    for (int gap = warpSize / 2; gap > 0; gap /= 2) value += __shfl_down_sync(0xffffffffu, value, gap);
    return value;
}

INLINE void leave_part(const Team& team, Real* parts, Real value) {
    value = warp_total(value);
    if (team.rank % warpSize == 0) parts[team.rank / warpSize] = value;
}

// An alarm that has been raised stays raised until the step ends and the team looks at it.
INLINE void settle_sum(const Team& team, Real* total, const Real* parts, unsigned is_alarm) {
    if (team.rank >= warpSize) return;
    Real value = 0;
    for (unsigned part = team.rank; part < team.size / warpSize; part += warpSize) value += parts[part];
    value = warp_total(value);
    if (team.rank == 0) *total = is_alarm ? *total + value : value;
}

// Forces and tallies arrive in any order, so they are added as whole numbers of a small unit, in a `fine`
// word. What does not fit there, be it a carry, a huge value or NaN, goes to a `coarse` float. That takes
// only multiples of the word's range, and so it too adds exactly: up to 2^33 in float32.

template <class Word> struct Fixed;

template <> struct Fixed<int> {  // the only width that shared memory adds in one instruction
    typedef unsigned Bits;
    static constexpr float units = 1 << 22, range = 1 << 9;
    static INLINE int nearest(float value) { return __float2int_rn(value); }
    static INLINE int add(int* word, int amount) { return atomicAdd(word, amount); }
};

template <> struct Fixed<long long> {
    typedef unsigned long long Bits;
    static constexpr float units = 1LL << 48, range = 1 << 15;
    static INLINE long long nearest(Real value) { return llrint(value); }
    static INLINE long long add(long long* word, long long amount) { return atomicAdd((Bits*)word, (Bits)amount); }
};

// Adds the nearest multiple of `range`, and returns the rest.
__device__ __noinline__ Real add_coarsely(Real* coarse, Real value, Real range) {
    const Real whole = range * rint(value * (1 / range)), rest = value - whole;
    atomicAdd(coarse, whole);
    return fabs(rest) <= range ? rest : 0;
}

template <int N, class Word> INLINE void add(Word* fine, Real* coarse, const Real (&values)[N]) {
    typedef Fixed<Word> Scale;
    typedef typename Scale::Bits Bits;
    const Real range = Real(Scale::range);
    Word amount[N], before[N];
#pragma unroll
    for (int i = 0; i < N; ++i) {
        const Real rest = fabs(values[i]) < range / 2 ? values[i] : add_coarsely(coarse + i, values[i], range);
        amount[i] = Scale::nearest(rest * Real(Scale::units));
    }
#pragma unroll
    for (int i = 0; i < N; ++i) before[i] = Scale::add(fine + i, amount[i]);
#pragma unroll
    for (int i = 0; i < N; ++i) {
        const Word after = (Word)((Bits)before[i] + (Bits)amount[i]);
        const bool wrapped = ((before[i] ^ after) & (amount[i] ^ after)) < 0;
        if (wrapped) add_coarsely(coarse + i, amount[i] < 0 ? -2 * range : 2 * range, range);
    }
}

template <class Word>
INLINE void settle_additions(const Team& team, Real* totals, Word* fine, Real* coarse, unsigned count) {
    for (unsigned i = team.rank; i < count; i += team.size) {
        totals[i] += coarse[i] + Real(fine[i]) * Real(1 / Fixed<Word>::units);
        fine[i] = 0;
        coarse[i] = 0;
    }
}
