/* ---- The policy: forecast (controller/policies/forecast.py) ----
 *
 * A run is judged once, when the signal arrives. After that it is stopped only if it seems to hang.
 */

typedef struct {
    double forecasts[MULLIGAN_REMEMBERED]; /* the latest; lower is better */
    uint64_t judged;
    double until_forecast, until_end; /* sums over the runs that gave a forecast and then ended by themselves */
    double spent, arrival;            /* of the current run */
} mulligan_episode;

/* Take in a forecast, and give its place among the earlier ones: near 0 for the best, near 1 for the worst. */
static inline double mulligan_take_rank(mulligan_episode *episode, double forecast) {
    int count = episode->judged < MULLIGAN_REMEMBERED ? (int)episode->judged : MULLIGAN_REMEMBERED;
    int better = 0, equal = 0;
    for (int earlier = 0; earlier < count; earlier++) {
        better += episode->forecasts[earlier] < forecast;
        equal += episode->forecasts[earlier] == forecast;
    }
    episode->forecasts[episode->judged++ % MULLIGAN_REMEMBERED] = forecast;
    return (better + fmod((double)episode->judged * MULLIGAN_GOLDEN, 1.0) * equal + 0.5) / (count + 1);
}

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
    double rank = mulligan_take_rank(episode, MULLIGAN_SIGN * mulligan_latest(run, 0));
    double hangs_at = fmax(MULLIGAN_HANGS_AFTER_FORECAST * run->effort, MULLIGAN_HANGS_AFTER_SPENT * episode->spent);
    (void)event;
    episode->arrival = run->effort;
    *plan = rank > mulligan_kept(episode) ? mulligan_stop_plan() : mulligan_make_plan(MULLIGAN_NEVER, hangs_at);
    return run->effort > 0; /* stopping a run that has cost nothing would never get anywhere */
}

static inline void mulligan_end_run(mulligan_episode *episode, double effort, mulligan_outcome outcome) {
    if (outcome != MULLIGAN_FAILED || isnan(episode->arrival)) return;
    episode->until_forecast += episode->arrival;
    episode->until_end += effort;
}
