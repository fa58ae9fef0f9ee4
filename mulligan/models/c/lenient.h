/* ---- The policy: lenient (controller/policies/lenient.py) ----
 *
 * A run is stopped only when it has taken several times all the effort before it. Then come some short runs.
 */

typedef struct {
    mulligan_position luby;
    double long_cutoff, longest_ended;
    double credit; /* for short runs */
    int is_short;
} mulligan_episode;

static inline mulligan_plan mulligan_plan_run(mulligan_episode *episode, double spent) {
    mulligan_schedule luby = {MULLIGAN_FRISCH, MULLIGAN_SHORT_CUTOFF * episode->longest_ended, 2, 2};
    if (luby.scale == 0)
        luby.scale = MULLIGAN_BLIND_SHORT_CUTOFF * sqrt(MULLIGAN_FIRST * fmax(MULLIGAN_FIRST, episode->long_cutoff));
    episode->is_short = episode->credit >= luby.scale;
    if (episode->is_short)
        return mulligan_make_plan(MULLIGAN_NEVER, fmin(episode->credit, mulligan_next_cutoff(&luby, &episode->luby)));
    episode->long_cutoff = fmax(MULLIGAN_FIRST, MULLIGAN_PATIENCE * spent);
    return mulligan_make_plan(MULLIGAN_NEVER, episode->long_cutoff);
}

static inline void mulligan_end_run(mulligan_episode *episode, double effort, mulligan_outcome outcome) {
    if (outcome == MULLIGAN_FAILED) episode->longest_ended = fmax(episode->longest_ended, effort);
    if (episode->is_short)
        episode->credit -= effort;
    else if (outcome == MULLIGAN_CENSORED)
        episode->credit += MULLIGAN_SHORT_SHARE * effort;
}
