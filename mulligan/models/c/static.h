/* ---- The policy: a static schedule ---- */

typedef struct {
    mulligan_position position;
} mulligan_episode;

static inline mulligan_plan mulligan_plan_run(mulligan_episode *episode, double spent) {
    (void)spent;
    return mulligan_make_plan(MULLIGAN_NEVER, mulligan_next_cutoff(&mulligan_own_schedule, &episode->position));
}

/* It asks for no checks, has no events and learns nothing from a run, so the rest is empty. */

static inline mulligan_plan mulligan_review(mulligan_episode *episode, double check, const mulligan_run *run) {
    (void)episode, (void)check, (void)run;
    return mulligan_stop_plan();
}

static inline int mulligan_review_event(mulligan_episode *episode, int event, const mulligan_run *run,
                                        mulligan_plan *plan) {
    (void)episode, (void)event, (void)run, (void)plan;
    return 0;
}

static inline void mulligan_end_run(mulligan_episode *episode, double effort, mulligan_outcome outcome) {
    (void)episode, (void)effort, (void)outcome;
}
