/* This policy never has a run made again, and looks only at the first value of an event. */
static inline long mulligan_choose_run(mulligan_episode *episode, double spent, double restart_cost, long fresh) {
    (void)episode, (void)spent, (void)restart_cost;
    return fresh;
}

static inline void mulligan_set_aside(mulligan_episode *episode, long number, double effort) {
    (void)episode, (void)number, (void)effort;
}

static inline void mulligan_note_result(mulligan_episode *episode, const mulligan_run *run) {
    (void)episode, (void)run;
}

static inline int mulligan_awaits(const mulligan_episode *episode) {
    (void)episode;
    return 0;
}
