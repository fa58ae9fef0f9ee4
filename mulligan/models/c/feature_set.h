/* ---- Features (features/feature_set.py) ---- */

#define MULLIGAN_NO_DIVISOR (-1)
#define MULLIGAN_LARGEST_FEATURE 1e30

typedef enum {
    MULLIGAN_LAST,
    MULLIGAN_CHANGE,
    MULLIGAN_RATE,
    MULLIGAN_MIN,
    MULLIGAN_MAX,
    MULLIGAN_MEAN,
    MULLIGAN_DEVIATION,
    MULLIGAN_SLOPE,
    MULLIGAN_POWER,
    MULLIGAN_LOW_POWER,
    MULLIGAN_PLATEAU_COUNT,
    MULLIGAN_PLATEAU_SPREAD,
    MULLIGAN_PLATEAU_LENGTH
} mulligan_statistic;

typedef struct {
    mulligan_statistic statistic;
    int signal, divisor;
} mulligan_feature;

static inline double mulligan_ratio(double value, double divisor) {
    return divisor == 0 ? MULLIGAN_MISSING : value / divisor;
}

/* The feature's signal at an effort, divided if it has a divisor. */
static inline double mulligan_read(const mulligan_feature *feature, const mulligan_run *run, double effort) {
    double point = mulligan_grid_floor(effort, MULLIGAN_TICK);
    double value = mulligan_value_at(run, feature->signal, point);
    if (feature->divisor == MULLIGAN_NO_DIVISOR) return value;
    return mulligan_ratio(value, mulligan_value_at(run, feature->divisor, point));
}

static inline void mulligan_read_window(const mulligan_run *run, int signal, double horizon, double *series) {
    for (int point = 0; point < MULLIGAN_POINTS; point++) {
        double effort = horizon * (point + 1) / MULLIGAN_POINTS;
        series[point] = mulligan_value_at(run, signal, mulligan_grid_floor(effort, MULLIGAN_TICK));
    }
    mulligan_fill_gaps(series);
}

static inline double mulligan_over_window(const mulligan_feature *feature, const mulligan_run *run, double horizon) {
    double series[MULLIGAN_POINTS], divisors[MULLIGAN_POINTS];
    mulligan_read_window(run, feature->signal, horizon, series);
    if (feature->divisor != MULLIGAN_NO_DIVISOR) {
        mulligan_read_window(run, feature->divisor, horizon, divisors);
        for (int point = 0; point < MULLIGAN_POINTS; point++)
            series[point] = mulligan_ratio(series[point], divisors[point]);
    }
    for (int point = 0; point < MULLIGAN_POINTS; point++)
        if (isnan(series[point])) return MULLIGAN_MISSING;
    switch (feature->statistic) {
    case MULLIGAN_MIN: return mulligan_window_min(series);
    case MULLIGAN_MAX: return mulligan_window_max(series);
    case MULLIGAN_MEAN: return mulligan_window_mean(series);
    case MULLIGAN_DEVIATION: return mulligan_window_deviation(series);
    case MULLIGAN_SLOPE: return mulligan_window_slope(series);
    case MULLIGAN_POWER: return mulligan_window_power(series);
    case MULLIGAN_LOW_POWER: return mulligan_window_low_power(series);
    case MULLIGAN_PLATEAU_COUNT: return mulligan_window_plateau_count(series);
    case MULLIGAN_PLATEAU_SPREAD: return mulligan_window_plateau_spread(series);
    case MULLIGAN_PLATEAU_LENGTH: return mulligan_window_plateau_length(series);
    default: return MULLIGAN_MISSING;
    }
}

/* The feature's value on what the run showed up to the horizon. */
static inline double mulligan_feature_at(const mulligan_feature *feature, const mulligan_run *run, double horizon) {
    double value;
    if (feature->statistic == MULLIGAN_LAST)
        value = mulligan_read(feature, run, horizon);
    else if (feature->statistic == MULLIGAN_CHANGE)
        value = mulligan_read(feature, run, horizon) - mulligan_read(feature, run, horizon / 2);
    else if (feature->statistic == MULLIGAN_RATE)
        value = mulligan_read(feature, run, horizon) / horizon;
    else
        value = mulligan_over_window(feature, run, horizon);
    return fabs(value) > MULLIGAN_LARGEST_FEATURE ? copysign(MULLIGAN_LARGEST_FEATURE, value) : value;
}
