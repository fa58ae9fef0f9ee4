/* This policy has no events. */
static inline int mulligan_review_event(mulligan_episode *episode, int event, const mulligan_run *run,
                                        mulligan_plan *plan) {
    (void)episode, (void)event, (void)run, (void)plan;
    return 0;
}
