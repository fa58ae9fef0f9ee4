/* ---- The guard (controller/guard.py) ----
 *
 * Past a threshold of effort on an instance, at least half of all more goes to Luby runs that nothing stops. The
 * policy spends credit: the threshold at first, then what Luby runs have earned for it. A policy that has no guard
 * has an infinite threshold.
 */

typedef struct {
    mulligan_episode episode;
    mulligan_position luby;
    double credit, spent;
    int policy_turn;
} mulligan_guard;

static inline void mulligan_guard_start(mulligan_guard *guard) {
    memset(guard, 0, sizeof *guard);
    guard->credit = MULLIGAN_GUARD_THRESHOLD;
    guard->policy_turn = 1;
}

static inline mulligan_plan mulligan_within_credit(const mulligan_guard *guard, mulligan_plan plan) {
    return mulligan_make_plan(plan.check, fmin(plan.cutoff, guard->credit));
}

/* `number` is that of a new run. The policy may change it, to have an earlier run made again. */
static inline mulligan_plan mulligan_guard_plan_run(mulligan_guard *guard, double spent, double restart_cost,
                                                    long *number) {
    guard->credit += guard->policy_turn ? guard->spent - spent : spent - guard->spent;
    guard->spent = spent;
    /* They alternate in long stretches, so that few runs are cut short for lack of credit. */
    guard->policy_turn = guard->credit > spent * (guard->policy_turn ? 1e-12 : 1.0 / 8);
    if (!guard->policy_turn)
        return mulligan_make_plan(MULLIGAN_NEVER, mulligan_next_cutoff(&mulligan_guard_schedule, &guard->luby));
    *number = mulligan_choose_run(&guard->episode, spent, restart_cost, *number);
    return mulligan_within_credit(guard, mulligan_plan_run(&guard->episode, spent));
}
