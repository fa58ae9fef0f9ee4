/* ---- The policy: lowest:SIGNAL or highest:SIGNAL (controller/policies/ranked.py) ----
 *
 * At each doubling of effort, a run goes on only if its signal is in the better half of what earlier runs showed.
 * The signal may mislead, so some effort ranks runs the other way round, and some by lot.
 */

enum { MULLIGAN_TRUSTED, MULLIGAN_CONTRARY, MULLIGAN_BLIND, MULLIGAN_RANKING_COUNT };
enum { MULLIGAN_NO_CHECKPOINT = -1, MULLIGAN_ON_ARRIVAL = MULLIGAN_DOUBLINGS };

/* For each ranking: this times the signal is better when lower; and its share of the effort. */
static const double mulligan_signs[MULLIGAN_RANKING_COUNT] = {MULLIGAN_SIGN, -MULLIGAN_SIGN, 0};
static const double mulligan_shares[MULLIGAN_RANKING_COUNT] = {1, MULLIGAN_CONTRARY_SHARE, MULLIGAN_BLIND_SHARE};

typedef struct {
    double spent;       /* since the trusted runs */
    double overreached; /* runs that were stopped at their reach */
    double proven_at;   /* the latest checkpoint that has been seen to tell runs apart */
    mulligan_checkpoint checkpoints[MULLIGAN_DOUBLINGS + 1]; /* by doubling, and then MULLIGAN_ON_ARRIVAL */
} mulligan_ranking;

typedef struct {
    /* What all runs have shown. */
    mulligan_ranking rankings[MULLIGAN_RANKING_COUNT];
    double runs, failures, failed_effort;
    double first_report; /* its effort */
    double first_value;
    double onset; /* the latest effort at which a run's signal began to say something */
    double pause; /* the effort at a run's second review, over that at which it was due; 0 before any */
    int has_had_value;
    int starts_differ;  /* some run's signal has not begun at first_value */
    int signal_changes; /* within a run */

    /* The current run. */
    int ranking;
    double spent; /* before it */
    double arrival, arrival_value;
    double value;   /* the latest that was not missing */
    int has_spoken; /* the signal has left the value with which all runs begin */
    int last;       /* the checkpoint at which it was last ranked */
    int stood_out;
    double last_effort;
} mulligan_episode;

static inline int mulligan_exponent(double effort) {
    int exponent;
    frexp(effort, &exponent);
    return exponent;
}

static inline double mulligan_doubling_after(double effort) { return ldexp(1.0, mulligan_exponent(effort)); }

/* The mean length of the runs that ended by themselves, or 0. */
static inline double mulligan_failed_length(const mulligan_episode *episode) {
    return episode->failures > 0 ? episode->failed_effort / episode->failures : 0.0;
}

/* No run is stopped before this. It keeps the restarts few where the first report comes very early. */
static inline double mulligan_finest(const mulligan_episode *episode) {
    return episode->spent / (MULLIGAN_FINEST * fmax(episode->pause, 1) * pow(episode->runs, 2.0 / 3));
}

/* However good it looks, a run stops here: at a part of the effort spent that shrinks each time a run gets there. */
static inline double mulligan_reach(const mulligan_episode *episode) {
    double growth = 1 / fmax(1, episode->rankings[episode->ranking].overreached - 1);
    double reach;
    if (episode->onset == 0 && episode->runs <= MULLIGAN_YOUNG_RUNS) growth = MULLIGAN_YOUNG_GROWTH;
    reach = growth * episode->spent * mulligan_shares[episode->ranking];
    reach = fmax(reach, MULLIGAN_FIRST_REACH * episode->first_report);
    reach = fmax(reach, MULLIGAN_AFTER_ONSET * fmax(episode->arrival, episode->onset));
    return fmax(reach, 2 * mulligan_failed_length(episode));
}

static inline mulligan_plan mulligan_go_on(const mulligan_episode *episode, double effort) {
    return mulligan_make_plan(mulligan_doubling_after(fmax(effort, mulligan_finest(episode))), MULLIGAN_NEVER);
}

static inline void mulligan_note_spoken(mulligan_episode *episode, double effort) {
    if (!episode->has_spoken) episode->onset = fmax(episode->onset, effort);
    episode->has_spoken = 1;
}

/* A signal that comes once is judged once: strictly if most of the run is left, and not at all near its end. */
static inline double mulligan_kept_on_arrival(const mulligan_episode *episode, double effort) {
    double failed_length = mulligan_failed_length(episode);
    if (episode->signal_changes) return MULLIGAN_KEPT / fmax(episode->pause, 1); /* half for each unseen doubling */
    if (failed_length == 0) return MULLIGAN_KEPT;
    return fmin(fmax(MULLIGAN_LEAST_KEPT, 2 * (effort / failed_length) - MULLIGAN_KEPT), 1.0);
}

static inline int mulligan_passes(mulligan_episode *episode, int number, double effort, double kept) {
    mulligan_ranking *ranking = &episode->rankings[episode->ranking];
    mulligan_checkpoint *checkpoint = &ranking->checkpoints[number];
    double standing = mulligan_take_standing(checkpoint, mulligan_signs[episode->ranking] * episode->value);
    int is_blind = episode->ranking == MULLIGAN_BLIND, ends_later;
    if (episode->last != MULLIGAN_NO_CHECKPOINT && mulligan_is_settled(checkpoint) && !is_blind) {
        mulligan_checkpoint *last = &ranking->checkpoints[episode->last];
        mulligan_note_sequel(last, episode->stood_out == (standing < MULLIGAN_KEPT));
        if (mulligan_tells_runs_apart(last)) ranking->proven_at = fmax(ranking->proven_at, episode->last_effort);
    }
    /* Noise is ignored only where something later will stop the run. */
    ends_later = effort < fmax(ranking->proven_at, 2 * mulligan_failed_length(episode));
    if (effort < mulligan_finest(episode)) kept = 1.0;
    if (ends_later && (mulligan_looks_like_noise(checkpoint) || is_blind)) kept = 1.0;
    episode->last = number;
    episode->last_effort = effort;
    episode->stood_out = standing < kept / 2;
    return standing <= kept;
}

static inline int mulligan_may_go_on(mulligan_episode *episode, double effort) {
    mulligan_ranking *ranking = &episode->rankings[episode->ranking];
    double soon_over = 2 * mulligan_failed_length(episode);
    int is_news = !isnan(episode->value) && episode->value != episode->arrival_value;
    int doubling = mulligan_exponent(effort) - mulligan_exponent(episode->first_report), passes;
    if (!episode->has_had_value) { /* it is more often late than absent, so runs grow faster until it comes */
        double growth = episode->runs <= MULLIGAN_WAITING_RUNS ? MULLIGAN_WAITING_GROWTH : 1;
        return effort < fmax(fmax(MULLIGAN_FIRST_WAIT * episode->first_report, growth * episode->spent), soon_over);
    }
    if (is_news) {
        episode->signal_changes = 1;
        mulligan_note_spoken(episode, effort);
    }
    if (!is_news && effort < soon_over) return 1;
    if (doubling < 0) doubling = 0;
    if (doubling >= MULLIGAN_DOUBLINGS) doubling = MULLIGAN_DOUBLINGS - 1;
    if (episode->has_spoken)
        passes = mulligan_passes(episode, doubling, effort, MULLIGAN_KEPT);
    else if (effort <= 2 * episode->onset)
        return 1; /* a signal is waited for as long as it has taken in other runs; after that the lot decides */
    else
        passes = episode->runs <= MULLIGAN_YOUNG_RUNS || effort < mulligan_finest(episode) ||
                 mulligan_draw(&ranking->checkpoints[doubling]) <= MULLIGAN_KEPT;
    if (passes && effort >= mulligan_reach(episode)) {
        if (episode->has_spoken || episode->runs > MULLIGAN_YOUNG_RUNS) ranking->overreached++;
        return 0;
    }
    return passes;
}

static inline int mulligan_next_ranking(const mulligan_episode *episode) {
    double total = 0;
    for (int ranking = 0; ranking < MULLIGAN_RANKING_COUNT; ranking++) total += episode->rankings[ranking].spent;
    for (int hedge = MULLIGAN_CONTRARY; hedge < MULLIGAN_RANKING_COUNT; hedge++)
        if (episode->rankings[hedge].spent < mulligan_shares[hedge] * total) return hedge;
    return MULLIGAN_TRUSTED;
}

static inline mulligan_plan mulligan_plan_run(mulligan_episode *episode, double spent) {
    if (episode->runs > MULLIGAN_TRUSTED_RUNS) episode->rankings[episode->ranking].spent += spent - episode->spent;
    episode->runs++;
    episode->ranking = mulligan_next_ranking(episode);
    episode->spent = spent;
    episode->arrival = episode->last_effort = 0;
    episode->arrival_value = episode->value = MULLIGAN_MISSING;
    episode->has_spoken = episode->stood_out = 0;
    episode->last = MULLIGAN_NO_CHECKPOINT;
    if (episode->first_report == 0) return mulligan_make_plan(MULLIGAN_FIRST_CHECK, MULLIGAN_NEVER);
    return mulligan_make_plan(mulligan_doubling_after(episode->first_report) / 2, MULLIGAN_NEVER);
}

static inline mulligan_plan mulligan_review(mulligan_episode *episode, double check, const mulligan_run *run) {
    if (episode->last == MULLIGAN_ON_ARRIVAL) episode->pause = fmin(run->effort / check, MULLIGAN_LONGEST_PAUSE);
    if (episode->first_report == 0) episode->first_report = run->effort;
    if (!isnan(mulligan_latest(run, 0))) episode->value = mulligan_latest(run, 0);
    return mulligan_may_go_on(episode, run->effort) ? mulligan_go_on(episode, run->effort) : mulligan_stop_plan();
}

/* The signal has got its first value in this run. Returns whether it has written a new plan. */
static inline int mulligan_review_event(mulligan_episode *episode, int event, const mulligan_run *run,
                                        mulligan_plan *plan) {
    double effort = run->effort, value = mulligan_latest(run, 0);
    int passes = 1;
    (void)event;
    episode->arrival = effort;
    episode->arrival_value = episode->value = value;
    if (!episode->has_had_value) episode->first_value = value;
    if (value != episode->first_value) episode->starts_differ = 1;
    episode->has_had_value = 1;
    if (effort == 0) return 0; /* stopping a run that has cost nothing would never get anywhere */
    if (episode->first_report == 0) episode->first_report = effort;
    if (episode->starts_differ) {
        mulligan_note_spoken(episode, effort);
        passes = mulligan_passes(episode, MULLIGAN_ON_ARRIVAL, effort, mulligan_kept_on_arrival(episode, effort));
    } else {
        mulligan_checkpoint *checkpoint = &episode->rankings[episode->ranking].checkpoints[MULLIGAN_ON_ARRIVAL];
        mulligan_take_standing(checkpoint, mulligan_signs[episode->ranking] * value);
    }
    *plan = passes ? mulligan_go_on(episode, 1.5 * effort) : mulligan_stop_plan();
    return 1;
}

static inline void mulligan_end_run(mulligan_episode *episode, double effort, mulligan_outcome outcome) {
    if (outcome != MULLIGAN_FAILED) return;
    episode->failures++;
    episode->failed_effort += effort;
}
