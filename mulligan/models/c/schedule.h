/* ---- Static schedules (controller/policies/static.py) ---- */

typedef enum { MULLIGAN_NONE, MULLIGAN_FIXED, MULLIGAN_LINEAR, MULLIGAN_GEOMETRIC, MULLIGAN_FRISCH } mulligan_sequence;

/* The cutoffs are `scale` times a sequence of multiples. Luby's is Frisch's with a factor of 2 and 2 repetitions. */
typedef struct {
    mulligan_sequence sequence;
    double scale, factor;
    uint64_t repetitions;
} mulligan_schedule;

typedef struct {
    uint64_t count;  /* how many cutoffs of the smallest size there have been */
    uint64_t owed;   /* Frisch: while the repetitions divide this, a larger multiple is due */
    double multiple; /* the last one */
} mulligan_position;

static inline double mulligan_next_cutoff(const mulligan_schedule *schedule, mulligan_position *at) {
    switch (schedule->sequence) {
    case MULLIGAN_FIXED:
        return schedule->scale;
    case MULLIGAN_LINEAR:
        return schedule->scale * (double)++at->count;
    case MULLIGAN_GEOMETRIC:
        at->multiple = at->count++ ? at->multiple * schedule->factor : 1.0;
        return schedule->scale * at->multiple;
    case MULLIGAN_FRISCH:
        if (at->count && at->owed % schedule->repetitions == 0) {
            at->owed /= schedule->repetitions;
            at->multiple *= schedule->factor;
        } else {
            at->owed = ++at->count;
            at->multiple = 1.0;
        }
        return schedule->scale * at->multiple;
    case MULLIGAN_NONE:
    default:
        return MULLIGAN_NEVER;
    }
}
