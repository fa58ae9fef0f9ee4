/* ---- Statistics of a signal at evenly spaced efforts (features/window.py and features/groups/) ---- */

#define MULLIGAN_POINTS 64
#define MULLIGAN_LOW_FREQUENCIES 10
#define MULLIGAN_SMOOTHING 2 /* the Gaussian filter's deviation, in points */

/* A gap takes the value before it, or at the start the first one after. All missing stays so. */
static inline void mulligan_fill_gaps(double *series) {
    for (int point = 1; point < MULLIGAN_POINTS; point++)
        if (isnan(series[point])) series[point] = series[point - 1];
    for (int point = MULLIGAN_POINTS - 2; point >= 0; point--)
        if (isnan(series[point])) series[point] = series[point + 1];
}

static inline double mulligan_window_min(const double *series) {
    double least = series[0];
    for (int point = 1; point < MULLIGAN_POINTS; point++) least = fmin(least, series[point]);
    return least;
}

static inline double mulligan_window_max(const double *series) {
    double most = series[0];
    for (int point = 1; point < MULLIGAN_POINTS; point++) most = fmax(most, series[point]);
    return most;
}

/* Sums run over the rise from the first point, so that a constant series gives exact zeros. */
static inline double mulligan_mean_rise(const double *series) {
    double sum = 0;
    for (int point = 0; point < MULLIGAN_POINTS; point++) sum += series[point] - series[0];
    return sum / MULLIGAN_POINTS;
}

static inline double mulligan_window_mean(const double *series) { return series[0] + mulligan_mean_rise(series); }

static inline double mulligan_window_deviation(const double *series) {
    double mean = mulligan_mean_rise(series), squares = 0;
    for (int point = 0; point < MULLIGAN_POINTS; point++) {
        double distance = series[point] - series[0] - mean;
        squares += distance * distance;
    }
    return sqrt(squares / MULLIGAN_POINTS);
}

/* The rise of the least-squares line over the whole window. */
static inline double mulligan_window_slope(const double *series) {
    double moment = 0, squares = 0;
    for (int point = 0; point < MULLIGAN_POINTS; point++) {
        double centred = (double)point / (MULLIGAN_POINTS - 1) - 0.5;
        moment += (series[point] - series[0]) * centred;
        squares += centred * centred;
    }
    return moment / squares;
}

/* The power of the discrete Fourier transform, summed over the frequencies from 1 to `highest`. */
static inline double mulligan_power_until(const double *series, int highest) {
    const double turn = 6.283185307179586;
    double cosines[MULLIGAN_POINTS], power = 0;
    for (int point = 0; point < MULLIGAN_POINTS; point++) cosines[point] = cos(turn * point / MULLIGAN_POINTS);
    for (int frequency = 1; frequency <= highest; frequency++) {
        double real = 0, imaginary = 0;
        for (int point = 0; point < MULLIGAN_POINTS; point++) {
            double rise = series[point] - series[0];
            real += rise * cosines[frequency * point % MULLIGAN_POINTS];
            imaginary += rise * cosines[(frequency * point + MULLIGAN_POINTS / 4) % MULLIGAN_POINTS];
        }
        power += (real * real + imaginary * imaginary) / (MULLIGAN_POINTS * MULLIGAN_POINTS);
    }
    return power;
}

static inline double mulligan_window_power(const double *series) {
    return mulligan_power_until(series, MULLIGAN_POINTS / 2);
}

static inline double mulligan_window_low_power(const double *series) {
    return mulligan_power_until(series, MULLIGAN_LOW_FREQUENCIES);
}

static inline void mulligan_smooth(const double *series, double *smoothed) {
    enum { reach = 4 * MULLIGAN_SMOOTHING };
    double weights[2 * reach + 1], total = 0;
    for (int offset = -reach; offset <= reach; offset++) {
        weights[offset + reach] = exp(-0.5 * offset * offset / (MULLIGAN_SMOOTHING * MULLIGAN_SMOOTHING));
        total += weights[offset + reach];
    }
    for (int point = 0; point < MULLIGAN_POINTS; point++) {
        smoothed[point] = 0;
        for (int offset = -reach; offset <= reach; offset++) {
            int other = point + offset;
            if (other < 0) other = 0;
            if (other >= MULLIGAN_POINTS) other = MULLIGAN_POINTS - 1;
            smoothed[point] += (series[other] - series[0]) * weights[offset + reach] / total;
        }
    }
}

/* Writes each plateau's share of the window, and returns how many there are.
 * Flat means moving at under half the pace of a steady climb through the signal's range. */
static inline int mulligan_plateaus(const double *series, double *lengths) {
    double smoothed[MULLIGAN_POINTS];
    double pace = 0.5 * (mulligan_window_max(series) - mulligan_window_min(series)) / MULLIGAN_POINTS;
    int count = 0, flat_steps = 0;
    mulligan_smooth(series, smoothed);
    for (int point = 1; point <= MULLIGAN_POINTS; point++) {
        if (point < MULLIGAN_POINTS && fabs(smoothed[point] - smoothed[point - 1]) <= pace) {
            flat_steps++;
        } else if (flat_steps) {
            lengths[count++] = (double)flat_steps / (MULLIGAN_POINTS - 1);
            flat_steps = 0;
        }
    }
    return count;
}

static inline double mulligan_window_plateau_count(const double *series) {
    double lengths[MULLIGAN_POINTS];
    return mulligan_plateaus(series, lengths);
}

static inline double mulligan_window_plateau_spread(const double *series) {
    double lengths[MULLIGAN_POINTS], sum = 0, variance = 0;
    int count = mulligan_plateaus(series, lengths);
    for (int plateau = 0; plateau < count; plateau++) sum += lengths[plateau];
    for (int plateau = 0; plateau < count; plateau++) {
        double distance = lengths[plateau] - sum / count;
        variance += distance * distance / count;
    }
    return sqrt(variance);
}

/* Lengths weighted exponentially, so that one long plateau outweighs many short ones. */
static inline double mulligan_window_plateau_length(const double *series) {
    double lengths[MULLIGAN_POINTS], sum = 0;
    int count = mulligan_plateaus(series, lengths);
    for (int plateau = 0; plateau < count; plateau++) sum += expm1(4 * lengths[plateau]);
    return sum / expm1(4.0);
}
