/* ---- The policy: index (controller/policies/index.py) ----
 *
 * Stop a run when its index, the effort per success that it promises, exceeds the value of a restart.
 */

/* How far earlier runs lay above the usual log index, drawn towards zero while they are few. */
typedef struct {
    double runs, total;
} mulligan_excess;

/* A share of their mean excess, as it stood before this run's is added. */
static inline double mulligan_share_before(mulligan_excess *earlier, double share, double excess) {
    double shift = share * earlier->total / (MULLIGAN_PRIOR_RUNS + earlier->runs);
    earlier->total += excess;
    earlier->runs++;
    return shift;
}

typedef struct {
    mulligan_excess at_check[MULLIGAN_CHECK_COUNT], at_event[MULLIGAN_EVENT_COUNT + 1];
    double bar, level, shift;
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
    if (step < MULLIGAN_STANDING_COUNT) {
        if (step == 0) episode->level = mulligan_share_before(&episode->at_check[0], 1, index - mulligan_usual[0]);
        episode->shift = mulligan_standing[step] * episode->level;
    } else if (step < MULLIGAN_CHECK_COUNT) { /* a version 1 model has a level for each checkpoint */
        double excess = index - mulligan_usual[step];
        episode->shift = mulligan_share_before(&episode->at_check[step], MULLIGAN_CENTRING, excess);
    }
    if (index - episode->shift + mulligan_offsets[step] > episode->bar) return mulligan_stop_plan();
    episode->step++;
    return mulligan_make_plan(mulligan_horizons[episode->step], MULLIGAN_NEVER); /* the table ends in NEVER */
}

/* Returns whether it has written a new plan. */
static inline int mulligan_review_event(mulligan_episode *episode, int event, const mulligan_run *run,
                                        mulligan_plan *plan) {
    const mulligan_event_check *check = &mulligan_event_checks[event];
    double excess = check->slope * (mulligan_latest(run, check->signal) - check->usual);
    double shift = mulligan_share_before(&episode->at_event[event], check->standing, excess);
    *plan = mulligan_stop_plan();
    return check->index + excess - shift > episode->bar;
}

static inline void mulligan_end_run(mulligan_episode *episode, double effort, mulligan_outcome outcome) {
    (void)episode, (void)effort, (void)outcome;
}
