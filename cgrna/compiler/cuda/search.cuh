// Find the pairs of members that lie within reach of each other, for one replica.
//
// Members that follow each other along the chain are taken in groups, each inside a sphere around its
// middle bead, and the triangle inequality rules out most groups. Pairs are counted first and written
// afterwards, so that the list is in ascending order whichever thread comes first.
// GROUP and BATCH are defined before this file.

INLINE Real squared_distance(const Real* a, const Real* b) {
    const Real x = a[0] - b[0], y = a[1] - b[1], z = a[2] - b[2];
    return fma(x, x, fma(y, y, z * z));  // spelt out, since counting and writing must round alike
}

struct Candidates {
    unsigned count;
    const unsigned* members;
    const long long* masks;  // bit j - i of bead i's mask is set when the pair i, j is excluded
    const Real *position, *spheres;
    Real reach;

    // Counts the later members near one, and writes those pairs from `slot` on while there is room.
    INLINE unsigned near(unsigned member, unsigned* pairs, unsigned slot, unsigned room) const {
        const unsigned i = members[member];
        const Real here[3] = {position[3 * i], position[3 * i + 1], position[3 * i + 2]};
        const long long mask = masks[i];
        unsigned found = 0;
        for (unsigned group = member / GROUP; group * GROUP < count; ++group) {
            const Real apart = reach + spheres[4 * group + 3];
            if (squared_distance(here, spheres + 4 * group) > apart * apart) continue;
            for (unsigned other = group * GROUP; other < (group + 1) * GROUP && other < count; ++other) {
                const unsigned j = members[other];
                if (j <= i || (j - i < 64 && (mask >> (j - i) & 1))) continue;
                if (!(squared_distance(here, position + 3 * j) < reach * reach)) continue;
                if (slot + found < room) {
                    pairs[2 * (slot + found)] = i;
                    pairs[2 * (slot + found) + 1] = j;
                }
                found += 1;
            }
        }
        return found;
    }
};

INLINE void search(
    Team& team, unsigned count, unsigned capacity, const unsigned* members, const long long* masks,
    const Real* position, const Real* reach, const Real* stale, Real* alarm,
    Real* reference, long long* found, long long* kept, unsigned* pairs, Real* spheres, int* of_member, int* of_batch
) {
    if (*stale == 0) return;
    for (unsigned group = team.rank; group * GROUP < count; group += team.size) {
        const unsigned first = group * GROUP, end = first + GROUP < count ? first + GROUP : count;
        const Real* middle = position + 3 * members[(first + end) / 2];
        Real widest = 0;
        for (unsigned member = first; member < end; ++member) {
            const unsigned i = members[member];
            widest = fmax(widest, squared_distance(middle, position + 3 * i));
            for (unsigned axis = 0; axis < 3; ++axis) reference[3 * i + axis] = position[3 * i + axis];
        }
        for (unsigned axis = 0; axis < 3; ++axis) spheres[4 * group + axis] = middle[axis];
        spheres[4 * group + 3] = sqrt(widest);
    }
    for (unsigned batch = team.rank; batch * BATCH < count; batch += team.size) of_batch[batch] = 0;
    team.wait();

    const Candidates candidates = {count, members, masks, position, spheres, *reach};
    for (unsigned member = team.rank; member < count; member += team.size) {
        of_member[member] = candidates.near(member, pairs, 0, 0);
        atomicAdd(of_batch + member / BATCH, of_member[member]);
    }
    team.wait();

    for (unsigned member = team.rank; member < count; member += team.size) {
        unsigned slot = 0;
        for (unsigned batch = 0; batch < member / BATCH; ++batch) slot += of_batch[batch];
        for (unsigned earlier = member - member % BATCH; earlier < member; ++earlier) slot += of_member[earlier];
        if (of_member[member]) candidates.near(member, pairs, slot, capacity);
        if (member == count - 1) {  // it has no later partner, so all pairs come before it
            *found = slot;
            *kept = slot < capacity ? slot : capacity;
            if (slot > capacity) atomicAdd(alarm, Real(1));
        }
    }
}
