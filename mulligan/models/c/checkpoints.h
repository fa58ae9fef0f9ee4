/* ---- What runs have shown at one checkpoint (controller/checkpoints.py) ---- */

/* The latest values of the signal at one effort or one event. Lower is better, and a missing one is infinite. */
typedef struct {
    double values[MULLIGAN_REMEMBERED];
    uint64_t seen; /* how many runs have come here */
    int speaks;    /* the signal tells runs apart here */
} mulligan_checkpoint;

static inline int mulligan_value_count(const mulligan_checkpoint *checkpoint) {
    return checkpoint->seen < MULLIGAN_REMEMBERED ? (int)checkpoint->seen : MULLIGAN_REMEMBERED;
}

/* Whether at least half of the values are there, and no more than half are the same. */
static inline int mulligan_tells_runs_apart(const mulligan_checkpoint *checkpoint) {
    int count = mulligan_value_count(checkpoint), lead = 0, equal = 0, present = 0;
    double commonest = 0;
    for (int each = 0; each < count; each++) { /* Boyer and Moore's vote finds a majority, if there is one */
        if (lead == 0) commonest = checkpoint->values[each];
        lead += checkpoint->values[each] == commonest ? 1 : -1;
    }
    for (int each = 0; each < count; each++) {
        equal += checkpoint->values[each] == commonest;
        present += checkpoint->values[each] < MULLIGAN_NEVER;
    }
    return 2 * present >= count && 2 * equal <= count;
}

static inline void mulligan_add_value(mulligan_checkpoint *checkpoint, double value) {
    checkpoint->values[checkpoint->seen++ % MULLIGAN_REMEMBERED] = value;
    checkpoint->speaks = mulligan_tells_runs_apart(checkpoint);
}

/* One more than the number of runs that looked better, where an equal counts as half. */
static inline double mulligan_rank(const mulligan_checkpoint *checkpoint, double value) {
    int count = mulligan_value_count(checkpoint), better = 0, equal = 0;
    for (int each = 0; each < count; each++) {
        better += checkpoint->values[each] < value;
        equal += checkpoint->values[each] == value;
    }
    return 1 + (better + fmax(0, equal - 1) / 2) * (double)checkpoint->seen / count;
}
