/* ---- The hazard predictor (predictors/hazard.py) ---- */

/* A run that has outlived the last edge is judged as if it were there. */
static inline int mulligan_edge_at(double horizon) {
    int edge = 0;
    while (edge < MULLIGAN_OUTLOOK_COUNT - 1 && mulligan_edges[edge] != horizon) edge++;
    return edge;
}

static inline double mulligan_clamp(double value, double low, double high) {
    return value < low ? low : value > high ? high : value;
}

static inline double mulligan_score(const mulligan_outlook *outlook, const double *row) {
    double score = 0;
    for (int number = 0; number < outlook->term_count; number++) {
        const mulligan_term *term = &mulligan_terms[outlook->first_term + number];
        double value = row[term->feature];
        if (!isnan(value)) score += term->weight * (mulligan_clamp(value, term->low, term->high) - term->centre);
    }
    return score;
}

/* The logarithm of the index: the least expected effort per success over the look-aheads. */
static inline double mulligan_log_index(const mulligan_run *run, double horizon) {
    const double log_limit = 40;
    const int edge = mulligan_edge_at(horizon);
    const mulligan_outlook *outlook = &mulligan_outlooks[edge];
    double row[MULLIGAN_FEATURE_COUNT + 2]; /* the features, the edge, and how many intervals ahead to look */
    double unsolved = 1, effort = outlook->lead, success = 0, index = MULLIGAN_NEVER, score;
    for (int feature = 0; feature < MULLIGAN_FEATURE_COUNT; feature++)
        row[feature] = mulligan_feature_at(&mulligan_features[feature], run, horizon);
    row[MULLIGAN_FEATURE_COUNT] = edge;
    row[MULLIGAN_FEATURE_COUNT + 1] = 0;
    score = mulligan_score(outlook, row);
    for (int ahead = 0; ahead < outlook->interval_count; ahead++) {
        const mulligan_interval *interval = &outlook->intervals[ahead];
        double margin, events, chance;
        row[MULLIGAN_FEATURE_COUNT + 1] = ahead;
        margin = mulligan_sum_of_trees(mulligan_nodes, mulligan_roots, MULLIGAN_TREE_COUNT, row);
        events = exp(mulligan_clamp(interval->log_events + margin + interval->slope * score, -log_limit, log_limit));
        chance = -unsolved * expm1(-events);
        effort += interval->width * chance / events;
        success += chance;
        unsolved -= chance;
        if (effort < index * success) index = effort / success;
    }
    return log(index);
}
