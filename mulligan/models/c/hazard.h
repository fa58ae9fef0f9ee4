/* ---- The hazard predictor (predictors/hazard.py) ---- */

/* A run that has outlived the last edge is judged as if it were there. */
static inline int mulligan_edge_at(double horizon) {
    int edge = 0;
    while (edge < MULLIGAN_INTERVAL_COUNT - 1 && fabs(mulligan_edges[edge] - horizon) > 0) edge++;
    return edge;
}

/* The logarithm of the index: the least expected effort per success over the look-aheads. */
static inline double mulligan_log_index(const mulligan_run *run, double horizon) {
    const double log_limit = 40;
    double row[MULLIGAN_FEATURE_COUNT + 2]; /* the features, the edge, and how many intervals ahead to look */
    double alive = 1, effort = 0, success = 0, index = MULLIGAN_NEVER;
    int edge = mulligan_edge_at(horizon);
    for (int feature = 0; feature < MULLIGAN_FEATURE_COUNT; feature++)
        row[feature] = mulligan_feature_at(&mulligan_features[feature], run, horizon);
    row[MULLIGAN_FEATURE_COUNT] = edge;
    for (int ahead = 0; ahead < MULLIGAN_LOOK_AHEAD && edge + ahead < MULLIGAN_INTERVAL_COUNT; ahead++) {
        double margin, events, chance;
        row[MULLIGAN_FEATURE_COUNT + 1] = ahead;
        margin = mulligan_sum_of_trees(mulligan_nodes, mulligan_roots, MULLIGAN_TREE_COUNT, row);
        events = exp(fmax(-log_limit, fmin(log_limit, mulligan_usual_log_events[edge + ahead] + margin)));
        chance = -alive * expm1(-events);
        effort += mulligan_widths[edge + ahead] * chance / events;
        success += chance;
        alive -= chance;
        if (effort < index * success) index = effort / success;
    }
    return log(index);
}
