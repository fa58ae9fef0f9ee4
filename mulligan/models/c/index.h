/* ---- The policy: index (controller/policies/index.py) ----
 *
 * Stop a run when its index, the effort per success that it promises, exceeds the value of a restart.
 */

typedef struct {
    double earlier_runs[MULLIGAN_CHECK_COUNT];   /* that reached each check */
    double earlier_excess[MULLIGAN_CHECK_COUNT]; /* of their log indexes over the usual */
    double bar, shift;
    int step;
} mulligan_episode;

static inline mulligan_plan mulligan_plan_run(mulligan_episode *episode, double spent) {
    episode->step = 0;
    episode->bar = log(MULLIGAN_RESTART_VALUE + MULLIGAN_PATIENCE * spent);
    return mulligan_make_plan(mulligan_horizons[0], MULLIGAN_NEVER);
}

static inline mulligan_plan mulligan_review(mulligan_episode *episode, double check, const mulligan_run *run) {
    int step = episode->step;
    double index = mulligan_log_index(run, check);
    if (step < MULLIGAN_CHECK_COUNT) {
        double runs = MULLIGAN_PRIOR_RUNS + episode->earlier_runs[step];
        episode->shift = MULLIGAN_CENTRING * episode->earlier_excess[step] / runs;
        episode->earlier_excess[step] += index - mulligan_usual[step];
        episode->earlier_runs[step]++;
    }
    if (index - episode->shift + mulligan_offsets[step] > episode->bar) return mulligan_stop_plan();
    episode->step++;
    return mulligan_make_plan(mulligan_horizons[episode->step], MULLIGAN_NEVER); /* the table ends in NEVER */
}

static inline int mulligan_review_event(mulligan_episode *episode, int signal, const mulligan_run *run,
                                        mulligan_plan *plan) {
    (void)episode, (void)signal, (void)run, (void)plan;
    return 0;
}

static inline void mulligan_end_run(mulligan_episode *episode, double effort, mulligan_outcome outcome) {
    (void)episode, (void)effort, (void)outcome;
}
