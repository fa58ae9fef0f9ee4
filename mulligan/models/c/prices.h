/* ---- The runs that take turns, and the price at which each would get the next one (controller/turn_taking.py) ---- */

enum {
    MULLIGAN_ABSENT = -1,
    MULLIGAN_FIRST_EVENT = MULLIGAN_DOUBLINGS, /* checkpoints go by doubling, and then by event */
    MULLIGAN_CHECKPOINT_COUNT = MULLIGAN_DOUBLINGS + MULLIGAN_EVENTS,
    MULLIGAN_RUNNER_COUNT = 2 * MULLIGAN_QUEUED + 2 /* a full queue, the plain loop's run and a new one */
};

typedef struct {
    int is_queued;
    double price; /* when it was last worked out */
    long order;   /* of starting */
    long place;   /* the same from 1, among the runs that are not over */
    long ticket;  /* the controller's number for it, once it has been set aside */
    double effort;
    double value;    /* at its last checkpoint; lower is better */
    double progress; /* by how much that had fallen since the one before */
    int events, checkpoint;
    char visited[MULLIGAN_CHECKPOINT_COUNT];
} mulligan_runner;

/* It holds indices and no pointers, so that a controller can be copied. */
typedef struct {
    mulligan_checkpoint checkpoints[MULLIGAN_CHECKPOINT_COUNT];
    int opening;                /* the first checkpoint at which the signal speaks */
    double first_report, onset; /* the onset is the effort at the opening */
    int has_value, is_steady;   /* a steady signal has a value from the first step on */
    double changes, setbacks;   /* of the signal within a run, and those that were for the worse */
    int is_hard, has_setbacks;
    double restart_cost;

    long started, ended;
    double ended_effort, best_result;
    mulligan_runner runners[MULLIGAN_RUNNER_COUNT];
    int queued;
    int plain;           /* the plain loop's run */
    double plain_effort; /* of its runs that are over */

    int current, is_going, events_seen;
    double others_effort;
} mulligan_episode;

static inline double mulligan_whole_run(const mulligan_episode *episode) {
    return episode->ended ? episode->ended_effort / (double)episode->ended : 0.0;
}

static inline double mulligan_power(const mulligan_episode *episode) {
    return episode->is_hard ? MULLIGAN_POWER_WHEN_HARD : MULLIGAN_POWER;
}

static inline double mulligan_set_up(const mulligan_episode *episode) {
    return fmax(episode->restart_cost, MULLIGAN_SET_UP * episode->first_report);
}

/* No run is set aside before this. */
static inline double mulligan_least_effort(const mulligan_episode *episode) {
    double repaid = MULLIGAN_LEAST_IN_RESTARTS * episode->restart_cost;
    if (!episode->ended) return episode->opening == MULLIGAN_FIRST_EVENT ? episode->onset / 2 : episode->onset;
    return fmax(fmax(MULLIGAN_LEAST_OF_A_RUN * mulligan_whole_run(episode), repaid), episode->onset / 2);
}

/* The least goes first. */
static inline double mulligan_price(const mulligan_episode *episode, const mulligan_runner *runner) {
    double rank = (double)runner->place, behind = runner->value - episode->best_result, price;
    int is_ranked = runner->checkpoint != MULLIGAN_ABSENT && episode->opening != MULLIGAN_ABSENT;
    if (is_ranked && runner->effort >= episode->onset / 2)
        rank = mulligan_rank(&episode->checkpoints[runner->checkpoint], runner->value);
    price = (mulligan_set_up(episode) + runner->effort) * pow(rank, mulligan_power(episode));
    if (0 < behind && behind < MULLIGAN_NEVER && runner->progress >= 0) {
        double stalled = MULLIGAN_MOST_STALLED;
        if (runner->progress > 0) stalled = fmin(1 + behind / (MULLIGAN_STALL * runner->progress), stalled);
        price *= stalled * stalled;
    }
    return price;
}

/* A new run counts as last. */
static inline double mulligan_fresh_price(const mulligan_episode *episode) {
    double before = (double)(episode->started - episode->ended);
    double part = episode->opening == MULLIGAN_ABSENT ? MULLIGAN_BLIND_NEW_RUN : MULLIGAN_NEW_RUN;
    double effort = mulligan_set_up(episode) + part * mulligan_least_effort(episode);
    if (episode->opening != MULLIGAN_ABSENT) before = (double)episode->checkpoints[episode->opening].seen;
    return effort * pow(before + 1, mulligan_power(episode));
}

static inline int mulligan_goes_before(const mulligan_runner *one, const mulligan_runner *other) {
    return one->price < other->price || (one->price == other->price && one->order < other->order);
}

enum { MULLIGAN_BACK, MULLIGAN_FRONT };

/* The run at that end of the queue, or MULLIGAN_ABSENT. The queue is short, so it is searched and never sorted. */
static inline int mulligan_queued_at(const mulligan_episode *episode, int end) {
    const mulligan_runner *runners = episode->runners;
    int found = MULLIGAN_ABSENT;
    for (int each = 0, left = episode->queued; left > 0; each++) {
        if (!runners[each].is_queued) continue;
        if (found == MULLIGAN_ABSENT) found = each;
        if (mulligan_goes_before(&runners[each], &runners[found]) == (end == MULLIGAN_FRONT)) found = each;
        left--;
    }
    return found;
}

static inline void mulligan_leave_queue(mulligan_episode *episode, int runner) {
    episode->queued -= episode->runners[runner].is_queued;
    episode->runners[runner].is_queued = 0;
}

/* After something that can lower a price. That one has grown, mulligan_rival finds out as it goes. */
static inline void mulligan_renew_queue(mulligan_episode *episode) {
    for (int each = 0; each < MULLIGAN_RUNNER_COUNT; each++) {
        mulligan_runner *runner = &episode->runners[each];
        if (runner->is_queued) runner->price = mulligan_price(episode, runner);
    }
    while (episode->queued > MULLIGAN_QUEUED) mulligan_leave_queue(episode, mulligan_queued_at(episode, MULLIGAN_BACK));
}

/* The other run with the least price, or MULLIGAN_ABSENT for a new one. */
static inline int mulligan_rival(mulligan_episode *episode) {
    double fresh = mulligan_fresh_price(episode);
    while (episode->queued > 0) {
        int first = mulligan_queued_at(episode, MULLIGAN_FRONT);
        mulligan_runner *runner = &episode->runners[first];
        double price;
        if (runner->price > fresh) break;
        price = mulligan_price(episode, runner);
        if (price <= runner->price) return first;
        runner->price = price; /* runs that came later have outranked it */
    }
    return MULLIGAN_ABSENT;
}

static inline double mulligan_rival_price(mulligan_episode *episode) {
    int rival = mulligan_rival(episode);
    return rival == MULLIGAN_ABSENT ? mulligan_fresh_price(episode) : episode->runners[rival].price;
}

/* Whether the plain loop has had less than its share. */
static inline int mulligan_is_owed(const mulligan_episode *episode, double spent) {
    double share = episode->is_hard && episode->has_setbacks ? MULLIGAN_HEDGE_WHEN_HARD : MULLIGAN_HEDGE;
    double going = episode->plain == MULLIGAN_ABSENT ? 0.0 : episode->runners[episode->plain].effort;
    return episode->plain_effort + going < share * spent;
}
