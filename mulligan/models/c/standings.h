/* ---- What runs have shown at one checkpoint (controller/standings.py) ---- */

/* The latest values seen, lower being better, and whether standing here means anything. It does if the runs that
 * stood best here also stand well at the next checkpoint. */
typedef struct {
    uint64_t seen;
    double draws, pairs;
    double agreement; /* pairs that agreed, less those that did not */
    double values[MULLIGAN_REMEMBERED];
} mulligan_checkpoint;

/* The next of a sequence that fills the interval from 0 to 1 evenly. It settles ties. */
static inline double mulligan_draw(mulligan_checkpoint *checkpoint) {
    return fmod(++checkpoint->draws * MULLIGAN_GOLDEN, 1.0);
}

/* Take in a value, and give its place among the earlier ones: near 0 for the best and near 1 for the worst. */
static inline double mulligan_take_standing(mulligan_checkpoint *checkpoint, double value) {
    int count = checkpoint->seen < MULLIGAN_REMEMBERED ? (int)checkpoint->seen : MULLIGAN_REMEMBERED;
    int better = 0, equal = 0;
    for (int earlier = 0; earlier < count; earlier++) {
        better += checkpoint->values[earlier] < value;
        equal += checkpoint->values[earlier] == value;
    }
    checkpoint->values[checkpoint->seen++ % MULLIGAN_REMEMBERED] = value;
    return (better + mulligan_draw(checkpoint) * equal + 0.5) / (count + 1);
}

static inline int mulligan_is_settled(const mulligan_checkpoint *checkpoint) {
    return checkpoint->seen > MULLIGAN_ENOUGH_TO_COMPARE;
}

/* Count a run that went on from here, by whether its next standing bore out this one. */
static inline void mulligan_note_sequel(mulligan_checkpoint *checkpoint, int agreed) {
    checkpoint->pairs++;
    checkpoint->agreement += agreed ? 1 : -1;
}

static inline int mulligan_tells_runs_apart(const mulligan_checkpoint *checkpoint) {
    return checkpoint->agreement > MULLIGAN_PROOF * sqrt(checkpoint->pairs);
}

static inline int mulligan_looks_like_noise(const mulligan_checkpoint *checkpoint) {
    return checkpoint->pairs >= MULLIGAN_ENOUGH_TO_DISMISS && checkpoint->agreement < sqrt(checkpoint->pairs);
}
