/* This policy asks for no checks. */
static inline mulligan_plan mulligan_review(mulligan_episode *episode, double check, const mulligan_run *run) {
    (void)episode, (void)check, (void)run;
    return mulligan_stop_plan();
}
