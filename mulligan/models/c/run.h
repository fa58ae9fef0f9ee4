/* ---- What a policy sees of a run (runs/sampler.py) ---- */

#define MULLIGAN_SLOTS (MULLIGAN_SIGNAL_COUNT + 1) /* C has no empty arrays */

typedef struct {
    double effort;
    double signals[MULLIGAN_SLOTS]; /* as last reported */
    int next_point;                 /* in mulligan_sample_points */
    int samples;                    /* each has passed a point of its own, so they fit */
    double sample_efforts[MULLIGAN_SAMPLE_POINT_COUNT + 1];
    double sample_signals[MULLIGAN_SAMPLE_POINT_COUNT + 1][MULLIGAN_SLOTS];
} mulligan_run;

static inline double mulligan_latest(const mulligan_run *run, int signal) {
    return mulligan_value_or_missing(run->signals[signal]);
}

/* Keep the signals as they stand. */
static inline void mulligan_keep_sample(mulligan_run *run) {
    double effort = run->effort;
    if (MULLIGAN_SAMPLE_POINT_COUNT == 0 || run->samples >= MULLIGAN_SAMPLE_POINT_COUNT) return;
    /* A second report at one effort came too late for the decision that was made there. */
    if (run->samples > 0 && effort <= run->sample_efforts[run->samples - 1])
        effort = nextafter(run->sample_efforts[run->samples - 1], MULLIGAN_NEVER);
    run->sample_efforts[run->samples] = effort;
    for (int signal = 0; signal < MULLIGAN_SIGNAL_COUNT; signal++)
        run->sample_signals[run->samples][signal] = mulligan_latest(run, signal);
    run->samples++;
}

/* The signal in the last sample at or before `effort`. */
static inline double mulligan_value_at(const mulligan_run *run, int signal, double effort) {
    int sample = run->samples - 1;
    while (sample >= 0 && run->sample_efforts[sample] > effort) sample--;
    return sample < 0 ? MULLIGAN_MISSING : run->sample_signals[sample][signal];
}
