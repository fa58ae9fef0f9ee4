/* A solver written against the header of f778b04. It uses every name that the manual of that release gives. */

#define MULLIGAN_MAX_DEPTH 64
#define MULLIGAN_MAX_RECORDED_SIGNALS 16
#include "policy.h"

static mulligan_controller c;
static mulligan_profile profile;
static mulligan_recorder recorder;

/* A made-up search that follows from the run's seed. One run in eight is short, and one fails. */
static void search(void) {
    uint32_t state = c.seed;
    double length = c.seed % 8 < 2 ? 300 : 30000;
    int depth = 0;
    mulligan_profile_start(&profile, 100, 5);
    while (profile.nodes < length) {
        state = state * 1664525u + 1013904223u;
        depth++;
        if (state >> 31)
            mulligan_profile_node(&profile, depth, 5 + 2 * depth, 2);
        else
            mulligan_profile_weighted_node(&profile, depth, 5 + 2 * depth, 2, 0.5, 3);
        if (depth > 8 + (int)(state >> 27)) {
            mulligan_profile_dead_end(&profile);
            depth -= 1 + (int)(state >> 20 & 3);
        }
        if (profile.nodes >= c.next_check) {
            double signals[MULLIGAN_PROFILE_COUNT];
            mulligan_profile_signals(&profile, signals);
            if (mulligan_report(&c, profile.nodes, c.wants_signals ? signals : NULL)) return;
        }
    }
    if (c.seed % 8)
        mulligan_fail(&c, profile.nodes);
    else
        mulligan_finish(&c, profile.nodes);
}

static void play(void) {
    while (mulligan_next_run(&c)) {
        search();
        printf("run %lu %g %d %d %d\n", (unsigned long)c.seed, profile.nodes, c.stopped, c.failed, c.cutoff > 0);
    }
    printf("episode %d %ld %g %s\n", c.solved, c.restarts, c.effort, c.error ? c.error : "sound");
}

int main(void) {
    const char *const names[] = {"near_miss"};
    double missing = MULLIGAN_MISSING;
    printf("policy %s, in %s, %d\n", MULLIGAN_POLICY, MULLIGAN_UNIT, isnan(missing) != 0);
    for (int signal = 0; signal < MULLIGAN_SIGNAL_COUNT; signal++) printf("signal %s\n", mulligan_signal_names[signal]);

    mulligan_start(&c, 3, 100000);
    c.overhead = 10;
    mulligan_name_signals(&c, mulligan_profile_names, MULLIGAN_PROFILE_COUNT);
    play();

    mulligan_start(&c, 4, MULLIGAN_NEVER);
    printf("lacking %d\n", mulligan_name_signals(&c, names, 1));
    mulligan_name_signals(&c, mulligan_profile_names, MULLIGAN_PROFILE_COUNT);
    mulligan_record(&c, &recorder, stdout, "made-up", "nodes", 2, 4);
    play();
    return 0;
}
