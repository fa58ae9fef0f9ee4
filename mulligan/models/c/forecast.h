/* ---- The policy: forecast (controller/policies/forecast.py) ----
 *
 * A run is judged once, when the signal arrives. After that it is stopped only if it seems to hang.
 */

typedef struct {
    mulligan_checkpoint standings;
    double until_forecast, until_end; /* sums over the runs that gave a forecast and then ended by themselves */
    double spent, arrival;            /* of the current run */
} mulligan_episode;

/* The later the forecast comes, the less a stop saves, so the more runs go on. */
static inline double mulligan_kept(const mulligan_episode *episode) {
    double done;
    if (episode->until_end == 0) return MULLIGAN_KEPT_AT_FIRST;
    done = episode->until_forecast / episode->until_end;
    return done > MULLIGAN_NOT_WORTH_JUDGING ? 1.0 : fmax(MULLIGAN_LEAST_KEPT, MULLIGAN_KEPT_PER_SHARE_DONE * done);
}

static inline mulligan_plan mulligan_plan_run(mulligan_episode *episode, double spent) {
    episode->spent = spent;
    episode->arrival = MULLIGAN_MISSING;
    return mulligan_make_plan(MULLIGAN_NEVER, MULLIGAN_NEVER);
}

/* Returns whether it has written a new plan. */
static inline int mulligan_review_event(mulligan_episode *episode, int event, const mulligan_run *run,
                                        mulligan_plan *plan) {
    double standing = mulligan_take_standing(&episode->standings, MULLIGAN_SIGN * mulligan_latest(run, 0));
    double hangs_at = fmax(MULLIGAN_HANGS_AFTER_FORECAST * run->effort, MULLIGAN_HANGS_AFTER_SPENT * episode->spent);
    (void)event;
    episode->arrival = run->effort;
    *plan = standing > mulligan_kept(episode) ? mulligan_stop_plan() : mulligan_make_plan(MULLIGAN_NEVER, hangs_at);
    return run->effort > 0; /* stopping a run that has cost nothing would never get anywhere */
}

static inline void mulligan_end_run(mulligan_episode *episode, double effort, mulligan_outcome outcome) {
    if (outcome != MULLIGAN_FAILED || isnan(episode->arrival)) return;
    episode->until_forecast += episode->arrival;
    episode->until_end += effort;
}
