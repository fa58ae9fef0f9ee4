/* ---- The policy: turns, lowest:, highest: or lenient: (controller/turn_taking.py) ----
 *
 * A run is looked at whenever its effort doubles, and when the signal gets each of its first few values. The turn goes
 * to the run with the least price. No run can wait here, so one that was set aside is made again from its seed.
 */

static inline int mulligan_exponent(double effort) {
    int exponent;
    frexp(effort, &exponent);
    return exponent;
}

static inline double mulligan_doubling_after(double effort) { return ldexp(1.0, mulligan_exponent(effort)); }

/* Lower is better, and a missing value comes last. */
static inline double mulligan_badness(const mulligan_run *run) {
    double value = MULLIGAN_SIGNAL_COUNT > 0 ? mulligan_latest(run, 0) : MULLIGAN_MISSING;
    return isnan(value) ? MULLIGAN_NEVER : MULLIGAN_SIGN * value;
}

static inline void mulligan_note_effort(mulligan_episode *episode, double effort) {
    mulligan_runner *runner = &episode->runners[episode->current];
    runner->effort = fmax(runner->effort, effort);
    if (episode->first_report == 0) episode->first_report = episode->onset = effort;
}

/* The checkpoint for an event, counted from 1, or else for the effort. */
static inline int mulligan_checkpoint_for(const mulligan_episode *episode, int event, double effort) {
    int doubling = mulligan_exponent(effort) - mulligan_exponent(episode->first_report);
    if (event) return MULLIGAN_FIRST_EVENT + event - 1;
    if (doubling < 0) return 0;
    return doubling < MULLIGAN_DOUBLINGS ? doubling : MULLIGAN_DOUBLINGS - 1;
}

/* The opening moves on while the signal does not tell runs apart there. */
static inline int mulligan_needs_opening(const mulligan_episode *episode, double effort) {
    if (episode->opening == MULLIGAN_ABSENT) return 1;
    return !episode->checkpoints[episode->opening].speaks && effort > episode->onset;
}

/* Put the current run's value among the others', unless it has been at this checkpoint before. */
static inline void mulligan_enter(mulligan_episode *episode, int event, double value) {
    mulligan_runner *runner = &episode->runners[episode->current];
    int at = mulligan_checkpoint_for(episode, event, runner->effort);
    if (runner->visited[at]) return;
    mulligan_add_value(&episode->checkpoints[at], value);
    if (episode->checkpoints[at].speaks && mulligan_needs_opening(episode, runner->effort)) {
        episode->opening = at;
        episode->onset = event ? runner->effort : mulligan_doubling_after(runner->effort) / 2;
        mulligan_renew_queue(episode);
    }
    runner->progress = runner->value < MULLIGAN_NEVER ? runner->value - value : MULLIGAN_NEVER;
    if (isfinite(runner->progress)) {
        episode->changes += runner->progress != 0;
        episode->setbacks += runner->progress < 0;
    }
    runner->checkpoint = at;
    runner->value = value;
    runner->visited[at] = 1;
}

/* Luby's schedule, lest the seeds that would end all look bad. A run that has been set aside is past it. */
static inline double mulligan_blind_effort(const mulligan_episode *episode, const mulligan_runner *runner) {
    unsigned long count = (unsigned long)episode->started;
    if (episode->ended || runner->ticket != MULLIGAN_ABSENT) return 0;
    return mulligan_set_up(episode) * (double)(count & (0 - count));
}

/* Whether the current run keeps its turn until its effort next doubles. */
static inline int mulligan_keeps_turn(mulligan_episode *episode) {
    const mulligan_runner *runner = &episode->runners[episode->current];
    double spent = episode->others_effort + runner->effort, patience = MULLIGAN_PATIENCE;
    double whole_run = mulligan_whole_run(episode);
    if (runner->effort < mulligan_blind_effort(episode, runner)) return 1;
    if (runner->effort < mulligan_least_effort(episode)) return 1;
    if (MULLIGAN_NEARLY_WHOLE * whole_run <= runner->effort && runner->effort < whole_run) return 1;
    if (episode->current == episode->plain) {
        int will_end_soon = runner->effort < MULLIGAN_OVERDUE * whole_run;
        if (runner->effort < MULLIGAN_FLOOR || will_end_soon || mulligan_is_owed(episode, spent)) return 1;
    }
    if (episode->opening == MULLIGAN_ABSENT) patience = MULLIGAN_BLIND_PATIENCE;
    if (mulligan_is_owed(episode, spent / patience)) return 0;
    return mulligan_price(episode, runner) <= patience * mulligan_rival_price(episode);
}

static inline mulligan_plan mulligan_go_on(const mulligan_episode *episode) {
    return mulligan_make_plan(mulligan_doubling_after(episode->runners[episode->current].effort), MULLIGAN_NEVER);
}

static inline mulligan_plan mulligan_plan_turn(mulligan_episode *episode) {
    return mulligan_keeps_turn(episode) ? mulligan_go_on(episode) : mulligan_stop_plan();
}

/* If none of the first runs has ended, the instance may need many seeds. */
static inline void mulligan_judge_hardness(mulligan_episode *episode) {
    int has_setbacks = episode->setbacks > MULLIGAN_SETBACKS * episode->changes;
    episode->has_setbacks = has_setbacks && episode->opening != MULLIGAN_ABSENT;
    if (episode->is_hard || episode->ended || episode->started < MULLIGAN_RUNS_UNTIL_HARD) return;
    episode->is_hard = 1;
    mulligan_renew_queue(episode);
}

static inline int mulligan_new_runner(mulligan_episode *episode) {
    int slot = 0;
    mulligan_runner *runner;
    while (episode->runners[slot].is_queued || slot == episode->plain) slot++;
    runner = &episode->runners[slot];
    runner->order = episode->started++;
    runner->place = episode->started - episode->ended;
    runner->ticket = runner->checkpoint = MULLIGAN_ABSENT;
    runner->effort = runner->events = 0;
    runner->value = runner->progress = MULLIGAN_NEVER;
    for (int at = 0; at < MULLIGAN_CHECKPOINT_COUNT; at++) runner->visited[at] = 0;
    mulligan_judge_hardness(episode);
    return slot;
}

/* The number of the run to make again, or else `fresh`. */
static inline long mulligan_choose_run(mulligan_episode *episode, double spent, double restart_cost, long fresh) {
    int is_owed, chosen;
    if (episode->started == 0) {
        episode->opening = episode->plain = MULLIGAN_ABSENT;
        episode->best_result = MULLIGAN_NEVER;
    }
    episode->restart_cost = restart_cost;
    is_owed = episode->started == 0 || mulligan_is_owed(episode, spent);
    chosen = is_owed ? episode->plain : mulligan_rival(episode);
    if (chosen == MULLIGAN_ABSENT) chosen = mulligan_new_runner(episode);
    if (is_owed) episode->plain = chosen;
    mulligan_leave_queue(episode, chosen);
    episode->current = chosen;
    return episode->runners[chosen].ticket == MULLIGAN_ABSENT ? fresh : episode->runners[chosen].ticket;
}

/* With no signal to wait for and a floor to give the scale, a turn's length is known before it begins. */
static inline double mulligan_cutoff_ahead(mulligan_episode *episode, double check) {
    mulligan_runner *runner = &episode->runners[episode->current];
    double reached = runner->effort;
    double cutoff = episode->first_report > 0 ? check : MULLIGAN_SHORTEST_OF_FLOOR * MULLIGAN_FLOOR;
    mulligan_note_effort(episode, cutoff);
    while (mulligan_keeps_turn(episode)) {
        cutoff = mulligan_go_on(episode).check;
        mulligan_note_effort(episode, cutoff);
    }
    runner->effort = reached; /* it may end by itself before the cutoff */
    return cutoff;
}

static inline mulligan_plan mulligan_plan_run(mulligan_episode *episode, double spent) {
    double reached = episode->runners[episode->current].effort, check = MULLIGAN_FIRST_CHECK;
    episode->is_going = 1;
    episode->others_effort = spent;
    episode->events_seen = 0;
    if (episode->onset > 0) check = mulligan_doubling_after(fmax(reached, episode->onset / 2));
    if (MULLIGAN_SETS_CUTOFFS_AHEAD) return mulligan_make_plan(MULLIGAN_NEVER, mulligan_cutoff_ahead(episode, check));
    return mulligan_make_plan(check, MULLIGAN_NEVER);
}

static inline mulligan_plan mulligan_review(mulligan_episode *episode, double check, const mulligan_run *run) {
    const mulligan_runner *runner = &episode->runners[episode->current];
    int is_between_events = 0 < runner->events && runner->events < MULLIGAN_EVENTS;
    (void)check;
    mulligan_note_effort(episode, run->effort);
    if (MULLIGAN_SIGNAL_COUNT > 0 && !is_between_events) {
        double value = mulligan_badness(run);
        if (value == MULLIGAN_NEVER && episode->opening == MULLIGAN_FIRST_EVENT && runner->effort < 2 * episode->onset)
            return mulligan_go_on(episode); /* the event comes later in some runs than in others */
        mulligan_enter(episode, 0, value);
    }
    return mulligan_plan_turn(episode);
}

/* The signal has got one of its first values in this run. Returns whether it has written a new plan. */
static inline int mulligan_review_event(mulligan_episode *episode, int event, const mulligan_run *run,
                                        mulligan_plan *plan) {
    mulligan_runner *runner = &episode->runners[episode->current];
    (void)event;
    if (!episode->has_value) episode->is_steady = run->effort == 0 || run->effort == 1;
    episode->has_value = 1;
    if (episode->is_steady) return 0;
    episode->events_seen++;
    if (episode->events_seen <= runner->events) return 0; /* it is being made again */
    if (run->effort == 0) return 0;
    runner->events = episode->events_seen;
    mulligan_note_effort(episode, run->effort);
    mulligan_enter(episode, runner->events, mulligan_badness(run));
    *plan = mulligan_plan_turn(episode);
    return 1;
}

/* Just after an event: whether the signal's next change is one too. */
static inline int mulligan_awaits(const mulligan_episode *episode) {
    return 0 < episode->events_seen && episode->events_seen < MULLIGAN_EVENTS;
}

/* The current run has reached its cutoff, and can be had again under `number`. */
static inline void mulligan_set_aside(mulligan_episode *episode, long number, double effort) {
    mulligan_runner *runner = &episode->runners[episode->current];
    episode->is_going = 0;
    runner->ticket = number;
    runner->effort = fmax(runner->effort, effort);
    runner->price = mulligan_price(episode, runner);
    runner->is_queued = 1;
    if (++episode->queued > 2 * MULLIGAN_QUEUED) mulligan_renew_queue(episode);
}

/* The current run has ended by itself. */
static inline void mulligan_note_result(mulligan_episode *episode, const mulligan_run *run) {
    episode->best_result = fmin(episode->best_result, mulligan_badness(run));
}

static inline void mulligan_end_run(mulligan_episode *episode, double effort, mulligan_outcome outcome) {
    mulligan_runner *runner = &episode->runners[episode->current];
    if (!episode->is_going) return;
    if (outcome != MULLIGAN_FAILED) { /* the deadline stopped it, and rounding has left a crumb of effort */
        mulligan_set_aside(episode, MULLIGAN_ABSENT, effort);
        return;
    }
    episode->is_going = episode->is_hard = 0;
    episode->ended++;
    episode->ended_effort += effort;
    for (int other = 0; other < MULLIGAN_RUNNER_COUNT; other++)
        episode->runners[other].place -= episode->runners[other].order > runner->order;
    if (episode->current == episode->plain) {
        episode->plain_effort += fmax(runner->effort, effort);
        episode->plain = MULLIGAN_ABSENT;
    }
    mulligan_renew_queue(episode);
}
