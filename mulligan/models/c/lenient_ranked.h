/* ---- The policy: lenient, with the ranked runs above for half of the effort (controller/policies/lenient.py) ---- */

typedef struct {
    mulligan_inner_episode ranked;
    double spent, spent_on_ranked;
    int is_ranked;
} mulligan_episode;

static inline mulligan_plan mulligan_plan_run(mulligan_episode *episode, double spent) {
    if (episode->is_ranked) episode->spent_on_ranked += spent - episode->spent;
    episode->spent = spent;
    episode->is_ranked = episode->spent_on_ranked < spent / 2;
    if (episode->is_ranked) return mulligan_inner_plan_run(&episode->ranked, episode->spent_on_ranked);
    return mulligan_make_plan(MULLIGAN_NEVER, fmax(MULLIGAN_FIRST, MULLIGAN_PATIENCE * spent));
}

static inline mulligan_plan mulligan_review(mulligan_episode *episode, double check, const mulligan_run *run) {
    return mulligan_inner_review(&episode->ranked, check, run);
}

static inline int mulligan_review_event(mulligan_episode *episode, int event, const mulligan_run *run,
                                        mulligan_plan *plan) {
    return episode->is_ranked && mulligan_inner_review_event(&episode->ranked, event, run, plan);
}

static inline void mulligan_end_run(mulligan_episode *episode, double effort, mulligan_outcome outcome) {
    /* How long a run takes to end by itself is worth knowing, whichever kind it was. */
    if (episode->is_ranked || outcome == MULLIGAN_FAILED) mulligan_inner_end_run(&episode->ranked, effort, outcome);
}
