/* ---- The controller (engine/controller.py and engine/active_run.py) ---- */

#define MULLIGAN_MAX_IDLE_RUNS 1000

typedef struct {
    /* About the current run. Read these, and do not write them. */
    uint32_t seed;     /* from 1 to 2^30; a policy may give one again, to take that run further */
    long number;       /* from 0, and the same whenever the seed is given again; derive seeds of your own from it */
    double next_check; /* reports before this effort may be skipped, unless a signal has just got its first value */
    double cutoff;     /* the run stops here at the latest; it may be infinite, and it may move */
    int wants_signals; /* 0 if nobody reads this run's signals */
    int stopped;       /* mulligan_report has asked for a stop */
    int failed;        /* mulligan_fail was called on a run that had not been stopped */

    /* About the episode. */
    int solved;
    long restarts;
    double effort;     /* of all runs, with the overhead of restarts */
    const char *error; /* NULL, or why the episode was ended early */

    /* You may set this after mulligan_start. */
    double overhead; /* the effort charged for each restart */

    /* The rest is private. */
    uint64_t episode_seed;
    long started; /* runs with a number of their own */
    double deadline, spent, check;
    double quiet_until; /* until this effort a report only needs keeping */
    double signals_due;
    int has_run, idle_runs, has_signals, uses_fallback, is_sampled, awaited_count;
    int columns[MULLIGAN_SLOTS]; /* where each of the policy's signals is in the solver's array, or -1 */
    char awaited[MULLIGAN_SLOTS];
    double last_event[MULLIGAN_SLOTS]; /* the value that an awaited signal must leave */
    const char *const *names;
    int name_count;
    mulligan_position fallback;
    mulligan_recorder *recorder;
    mulligan_run run;
    mulligan_guard guard;
} mulligan_controller;

/* Begin an episode on one instance. The runs' seeds follow from `seed`. `deadline` is the most effort to spend, or
 * MULLIGAN_NEVER. */
static inline void mulligan_start(mulligan_controller *c, uint64_t seed, double deadline) {
    memset(c, 0, offsetof(mulligan_controller, run));
    c->error = deadline > 0 ? NULL : "the deadline must be positive; MULLIGAN_NEVER sets no limit";
    c->overhead = MULLIGAN_OVERHEAD;
    c->episode_seed = seed;
    c->deadline = deadline;
    c->signals_due = MULLIGAN_SIGNALS_DUE;
    c->stopped = 1; /* until there is a run */
    c->names = mulligan_signal_names;
    c->name_count = MULLIGAN_SIGNAL_COUNT;
    c->recorder = NULL;
    c->run.effort = 0;
    for (int signal = 0; signal < MULLIGAN_SIGNAL_COUNT; signal++) c->columns[signal] = signal;
    mulligan_guard_start(&c->guard);
}

/* Optional, after mulligan_start: your reports will hold these `count` signals in this order, in place of
 * mulligan_signal_names. The same code then serves any exported policy. The names must outlive the episode.
 * Returns how many signals the policy reads that are not among them; those count as missing. */
static inline int mulligan_name_signals(mulligan_controller *c, const char *const *names, int count) {
    int lacking = 0;
    c->names = names;
    c->name_count = count;
    for (int signal = 0; signal < MULLIGAN_SIGNAL_COUNT; signal++) {
        int column = count - 1;
        while (column >= 0 && strcmp(names[column], mulligan_signal_names[signal])) column--;
        c->columns[signal] = column;
        lacking += column < 0;
    }
    return lacking;
}

/* Optional, after mulligan_name_signals: set the policy aside, and make `runs` runs, each stopped only at `cap`.
 * Each is appended to `file` by the mulligan_next_run that follows it, so let the loop come to its end.
 * `unit` is what the effort counts, such as "nodes" or "seconds". */
static inline void mulligan_record(mulligan_controller *c, mulligan_recorder *recorder, FILE *file,
                                   const char *instance, const char *unit, long runs, double cap) {
    recorder->file = file;
    recorder->instance = instance;
    recorder->unit = unit;
    recorder->names = c->names;
    recorder->count = c->name_count;
    recorder->runs = runs;
    recorder->cap = cap;
    recorder->tick = unit && !strcmp(unit, "seconds") ? 1.0 / 1024 : 1.0;
    c->recorder = recorder;
    if (!file || !instance || !unit || runs < 1 || !(cap > 0))
        c->error = "recording needs an open file, an instance's name, a unit, at least one run and a positive cap";
    if (c->name_count < 0 || c->name_count > MULLIGAN_MAX_RECORDED_SIGNALS)
        c->error = "too many signals to record; define MULLIGAN_MAX_RECORDED_SIGNALS before the #include";
    for (int signal = 0; signal < c->name_count; signal++) {
        if (!strcmp(c->names[signal], "at")) c->error = "a signal named 'at' cannot be recorded; rename it";
        for (int other = 0; other < signal; other++)
            if (!strcmp(c->names[signal], c->names[other])) c->error = "two signals have one name; rename one";
    }
}

/* SplitMix64, cut to a range that every solver accepts. */
static inline uint32_t mulligan_run_seed(uint64_t seed, uint64_t number) {
    uint64_t mixed = seed * UINT64_C(0xD1342543DE82EF95) + (number + 1) * UINT64_C(0x9E3779B97F4A7C15);
    mixed = (mixed ^ mixed >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    mixed = (mixed ^ mixed >> 27) * UINT64_C(0x94D049BB133111EB);
    return (uint32_t)(mixed >> 34) + 1;
}

static inline void mulligan_follow(mulligan_controller *c, mulligan_plan plan) {
    c->check = plan.check;
    c->cutoff = fmin(plan.cutoff, c->deadline - c->spent);
}

static inline void mulligan_set_next_check(mulligan_controller *c) {
    c->next_check = fmin(c->check, c->cutoff);
    if (c->is_sampled) c->next_check = fmin(c->next_check, mulligan_sample_points[c->run.next_point]);
    if (c->recorder) c->next_check = fmin(c->next_check, c->recorder->next_point);
    c->quiet_until = c->recorder || c->awaited_count ? 0 : c->next_check;
}

static inline int mulligan_policy_is_in_charge(const mulligan_controller *c) {
    return !c->recorder && !c->uses_fallback && c->guard.policy_turn;
}

static inline void mulligan_begin_run(mulligan_controller *c) {
    int has_policy = !c->recorder && !c->uses_fallback;
    mulligan_plan plan = mulligan_make_plan(MULLIGAN_NEVER, MULLIGAN_NEVER);
    c->number = c->started;
    if (c->recorder) {
        plan.cutoff = c->recorder->cap;
        mulligan_recorder_start_run(c->recorder);
    } else if (c->uses_fallback) {
        plan.cutoff = mulligan_next_cutoff(&mulligan_fallback_schedule, &c->fallback);
    } else {
        plan = mulligan_guard_plan_run(&c->guard, c->spent, c->overhead, &c->number);
    }
    c->started += c->number == c->started;
    c->seed = mulligan_run_seed(c->episode_seed, (uint64_t)c->number);
    c->has_run = 1;
    c->stopped = c->failed = c->solved = c->has_signals = c->awaited_count = 0;
    c->run.effort = 0;
    c->run.next_point = c->run.samples = 0;
    for (int signal = 0; signal < MULLIGAN_SIGNAL_COUNT; signal++) {
        c->run.signals[signal] = c->last_event[signal] = MULLIGAN_MISSING;
        c->awaited[signal] = 0;
    }
    for (int event = 0; has_policy && event < MULLIGAN_EVENT_COUNT; event++) {
        c->awaited[mulligan_events[event]] = 1;
        c->awaited_count++;
    }
    c->is_sampled = MULLIGAN_SAMPLE_POINT_COUNT > 0 && (plan.check < plan.cutoff || c->awaited_count);
    mulligan_follow(c, plan);
    c->wants_signals = c->recorder || c->is_sampled || c->awaited_count || c->check < c->cutoff;
    mulligan_set_next_check(c);
}

/* Take note of the run that has ended. Returns whether another should follow. */
static inline int mulligan_close_run(mulligan_controller *c) {
    /* A run that the solver simply left has ended by itself, though mulligan_fail was not called. */
    mulligan_outcome outcome = c->solved ? MULLIGAN_SOLVED : c->stopped ? MULLIGAN_CENSORED : MULLIGAN_FAILED;
    double spent = c->spent + c->run.effort + c->overhead;
    if (c->recorder) {
        if (c->recorder->runs < 1) return 0;
        if (!mulligan_write_run(c->recorder, c->seed, c->run.effort, outcome)) c->error = "cannot write the runs";
        if (spent >= c->deadline) c->recorder->runs = 1;
        if (--c->recorder->runs == 0) return 0;
    } else if (c->solved || spent >= c->deadline) {
        return 0;
    }
    c->idle_runs = c->run.effort > 0 || c->solved ? 0 : c->idle_runs + 1;
    if (c->idle_runs >= MULLIGAN_MAX_IDLE_RUNS)
        c->error = "runs keep ending without any effort; call mulligan_report, mulligan_finish or mulligan_fail";
    if (c->error) return 0;
    if (mulligan_policy_is_in_charge(c)) {
        if (outcome == MULLIGAN_FAILED) mulligan_note_result(&c->guard.episode, &c->run);
        mulligan_end_run(&c->guard.episode, c->run.effort, outcome);
    }
    c->effort = c->spent = spent;
    c->restarts++;
    return 1;
}

/* Returns 1 if there is a run to make, with c->seed. Returns 0 once a run has finished, at the deadline, or after
 * an error. */
static inline int mulligan_next_run(mulligan_controller *c) {
    if (c->error || (c->has_run && !mulligan_close_run(c))) return 0;
    mulligan_begin_run(c);
    return 1;
}

static inline void mulligan_take_report(mulligan_controller *c, double effort, const double *signals) {
    c->run.effort = effort;
    c->effort = c->spent + effort;
    for (int signal = 0; signals && signal < MULLIGAN_SIGNAL_COUNT; signal++) {
        if (c->columns[signal] < 0) continue;
        c->run.signals[signal] = signals[c->columns[signal]];
        c->has_signals = 1;
    }
}

static inline int mulligan_effort_is_sound(mulligan_controller *c, double effort) {
    if (c->run.effort <= effort && effort < MULLIGAN_NEVER) return 1;
    c->error = "the effort went backwards or is not finite; count it from the start of each run";
    c->stopped = 1;
    c->quiet_until = 0;
    return 0;
}

static inline void mulligan_review_arrivals(mulligan_controller *c) {
    for (int event = 0; event < MULLIGAN_EVENT_COUNT; event++) {
        int signal = mulligan_events[event];
        double value = mulligan_latest(&c->run, signal);
        mulligan_plan plan;
        if (!c->awaited[signal] || isnan(value) || value == c->last_event[signal]) continue;
        if (c->run.effort >= c->cutoff) return;
        if (c->guard.policy_turn && mulligan_review_event(&c->guard.episode, event, &c->run, &plan))
            mulligan_follow(c, mulligan_within_credit(&c->guard, plan));
        c->last_event[signal] = value;
        if (c->guard.policy_turn && mulligan_awaits(&c->guard.episode)) continue;
        c->awaited[signal] = 0;
        c->awaited_count--;
    }
}

static inline mulligan_plan mulligan_review_with_care(mulligan_controller *c) {
    if (c->check >= c->signals_due) {
        c->signals_due = MULLIGAN_NEVER;
        if (!c->has_signals) { /* a model that sees nothing is worse than its tuned schedule */
            c->uses_fallback = 1;
            return mulligan_stop_plan();
        }
    }
    return mulligan_within_credit(&c->guard, mulligan_review(&c->guard.episode, c->check, &c->run));
}

/* A report that may need a sample or a decision. */
static inline int mulligan_report_in_full(mulligan_controller *c, double effort, const double *signals) {
    mulligan_run *run = &c->run;
    if (!mulligan_effort_is_sound(c, effort)) return 1;
    if (c->stopped || c->solved || c->failed) {
        mulligan_take_report(c, effort, NULL);
        return 1;
    }
    if (c->recorder) mulligan_recorder_report(c->recorder, effort, signals);
    /* The sample for a point is the last report at or before it. */
    if (c->is_sampled && effort > mulligan_sample_points[run->next_point]) mulligan_keep_sample(run);
    mulligan_take_report(c, effort, signals);
    while (c->is_sampled && run->next_point < MULLIGAN_SAMPLE_POINT_COUNT) {
        double point = mulligan_sample_points[run->next_point];
        if (point > effort) break;
        if (point == effort) mulligan_keep_sample(run);
        run->next_point++;
    }
    if (c->awaited_count) mulligan_review_arrivals(c);
    while (c->check <= effort && c->check < c->cutoff) mulligan_follow(c, mulligan_review_with_care(c));
    if (effort >= c->cutoff) {
        if (mulligan_policy_is_in_charge(c) && effort < c->deadline - c->spent)
            mulligan_set_aside(&c->guard.episode, c->number, effort);
        c->stopped = 1;
        c->next_check = effort;
        c->quiet_until = 0;
    } else {
        mulligan_set_next_check(c);
    }
    return c->stopped;
}

/* Tell the controller how the run is going. Returns 1 if the solver should stop it.
 * `effort` counts from the start of the run. Unless you have named your own, `signals` has MULLIGAN_SIGNAL_COUNT
 * entries, ordered as mulligan_signal_names. Give MULLIGAN_MISSING for any that has no value. With NULL they all
 * keep their values. */
static inline int mulligan_report(mulligan_controller *c, double effort, const double *signals) {
    if (c->run.effort <= effort && effort < c->quiet_until) {
        mulligan_take_report(c, effort, signals);
        return 0;
    }
    return mulligan_report_in_full(c, effort, signals);
}

/* The solver has its answer, after `effort` in this run. This counts even if a stop has just been asked for. */
static inline void mulligan_finish(mulligan_controller *c, double effort) {
    if (mulligan_effort_is_sound(c, effort)) mulligan_take_report(c, effort, NULL);
    c->solved = 1;
    c->failed = 0;
    c->quiet_until = 0;
}

/* The run has ended by itself without success. One that was stopped stays censored, so a solver may call this on
 * every run that it does not finish. */
static inline void mulligan_fail(mulligan_controller *c, double effort) {
    if (mulligan_effort_is_sound(c, effort)) mulligan_take_report(c, effort, NULL);
    c->failed = !c->stopped && !c->solved;
    c->quiet_until = 0;
}
