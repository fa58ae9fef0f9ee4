/* ---- The forms of what an index policy has learned (predictors/hazard.py, controller/policies/index.py) ---- */

/* Adds weight * (value - centre) to a run's score, with the feature's value kept between low and high. */
typedef struct {
    int feature;
    double low, high, centre, weight;
} mulligan_term;

typedef struct {
    double width;      /* its effort, for a run that does not succeed in it */
    double log_events; /* the logarithm of a usual run's hazard of success, summed over it */
    double slope;      /* what a unit of score adds to that */
} mulligan_interval;

/* What lies ahead of a usual run at one checkpoint: a lead in which none succeeds, then a few intervals. */
typedef struct {
    int first_term, term_count, interval_count;
    double lead;
    mulligan_interval intervals[MULLIGAN_LOOK_AHEAD];
} mulligan_outlook;

/* A checkpoint at the moment that the signal first has a value. The log index there is a line in that value. */
typedef struct {
    int signal;
    double usual, index, slope, standing;
} mulligan_event_check;
