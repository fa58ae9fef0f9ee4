/* ---- The policy: a static schedule ---- */

typedef struct {
    mulligan_position position;
} mulligan_episode;

static inline mulligan_plan mulligan_plan_run(mulligan_episode *episode, double spent) {
    (void)spent;
    return mulligan_make_plan(MULLIGAN_NEVER, mulligan_next_cutoff(&mulligan_own_schedule, &episode->position));
}

static inline void mulligan_end_run(mulligan_episode *episode, double effort, mulligan_outcome outcome) {
    (void)episode, (void)effort, (void)outcome;
}
