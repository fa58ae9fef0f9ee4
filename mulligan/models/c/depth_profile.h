/* ---- The depth profile: signals for a backtracking search (mulligan.features.DepthProfile) ----
 *
 *     mulligan_profile_start(&profile, variables, assigned at the root);      at the start of each run
 *     mulligan_profile_node(&profile, depth, assigned, ways);                 after each branch, even a failed one
 *     mulligan_profile_dead_end(&profile);                                    if it failed
 *     mulligan_profile_signals(&profile, signals);                            when a report is due
 */

#ifndef MULLIGAN_MAX_DEPTH
#define MULLIGAN_MAX_DEPTH 2048 /* deeper nodes count as lying at this depth */
#endif
#define MULLIGAN_PROFILE_COUNT 12
#define MULLIGAN_SHARPNESS 20.0 /* of the soft maximum behind near_miss */

static const char *const mulligan_profile_names[MULLIGAN_PROFILE_COUNT] = {
    "depth",         "assigned",       "pruned",            "log_tree_size", "open_branches", "anchor_assigned",
    "most_assigned", "dead_end_depth", "dead_end_assigned", "near_miss",     "domain_size",   "dead_end_domain_size"};

/* A node on the path from the root. Its share is the chance that a random descent reaches it. */
typedef struct {
    double assigned, share, domain_size;
    double untried_share; /* of its siblings */
    int untried;
} mulligan_level;

typedef struct {
    double nodes, dead_ends; /* in this run, without the root */
    double variables, pruned, most_assigned, end_depth, end_assigned, end_domain_size, nearness;
    int depth, at_dead_end;
    int anchor; /* the shallowest depth that the run has backtracked to */
    mulligan_level path[MULLIGAN_MAX_DEPTH + 1];
} mulligan_profile;

/* A solution assigns `variables` variables, of which `assigned` have a value at the root. */
static inline void mulligan_profile_start(mulligan_profile *profile, double variables, double assigned) {
    mulligan_level *root = &profile->path[0];
    memset(profile, 0, offsetof(mulligan_profile, path));
    memset(root, 0, sizeof *root);
    profile->variables = variables;
    profile->anchor = MULLIGAN_MAX_DEPTH + 1;
    root->assigned = assigned / variables;
    root->share = 1.0;
    root->domain_size = MULLIGAN_MISSING;
}

/* As mulligan_profile_node. `share` is the part of the parent's subtree under its first branch, and `domain_size`
 * the mean domain size of the parent's open variables. */
static inline void mulligan_profile_weighted_node(mulligan_profile *profile, int depth, double assigned, int ways,
                                                  double share, double domain_size) {
    mulligan_level *level;
    if (depth < 1) {
        mulligan_profile_start(profile, profile->variables, assigned);
        return;
    }
    if (depth > profile->depth + 1) depth = profile->depth + 1;
    if (depth > MULLIGAN_MAX_DEPTH) depth = MULLIGAN_MAX_DEPTH;
    level = &profile->path[depth];
    if (depth > profile->depth) {
        double whole = profile->path[depth - 1].share;
        level->share = whole * share;
        level->untried_share = whole * (1.0 - share);
        level->untried = ways > 1 ? ways - 1 : 0;
        level->domain_size = domain_size;
    } else {
        level->share = level->untried_share / (level->untried ? level->untried : 1);
        level->untried_share -= level->share;
        if (level->untried) level->untried--;
        if (depth < profile->anchor) profile->anchor = depth;
    }
    level->assigned = assigned / profile->variables;
    if (level->assigned > profile->most_assigned) profile->most_assigned = level->assigned;
    profile->nodes++;
    profile->depth = depth;
    profile->at_dead_end = 0;
}

/* The search has taken one of a node's `ways` branches, which leads to `depth`, and has propagated. */
static inline void mulligan_profile_node(mulligan_profile *profile, int depth, double assigned, int ways) {
    mulligan_profile_weighted_node(profile, depth, assigned, ways, 1.0 / (ways > 1 ? ways : 1), MULLIGAN_MISSING);
}

/* The node that it was last told of has failed. */
static inline void mulligan_profile_dead_end(mulligan_profile *profile) {
    const mulligan_level *level = &profile->path[profile->depth];
    /* These averages forget at a rate that slows as the run ages, so they suit any horizon. */
    double weight = 3.0 / (++profile->dead_ends + 2.0);
    profile->at_dead_end = 1;
    profile->pruned += level->share;
    profile->end_depth += weight * (profile->depth - profile->end_depth);
    profile->end_assigned += weight * (level->assigned - profile->end_assigned);
    profile->end_domain_size += weight * (level->domain_size - profile->end_domain_size);
    profile->nearness += weight * (exp(MULLIGAN_SHARPNESS * level->assigned) - profile->nearness);
}

/* Fills MULLIGAN_PROFILE_COUNT signals, in the order of mulligan_profile_names. It walks the path. */
static inline void mulligan_profile_signals(const mulligan_profile *profile, double *signals) {
    const mulligan_level *path = profile->path;
    int depth = profile->depth, anchor = profile->anchor, open_branches = 0;
    double assigned = path[depth].assigned, share = path[depth].share;
    for (int level = 1; level <= depth; level++) open_branches += path[level].untried > 0;
    if (profile->at_dead_end && open_branches) { /* the search is as good as on its next branch */
        while (!path[depth].untried) depth--;
        assigned = path[depth - 1].assigned;
        share = path[depth].untried_share / path[depth].untried;
        if (depth < anchor) anchor = depth;
        open_branches -= path[depth].untried == 1;
    } else if (profile->at_dead_end) {
        share = 0;
    }
    *signals++ = depth;
    *signals++ = assigned;
    *signals++ = profile->pruned;
    *signals++ = log2(fmax(profile->nodes, 1.0) / (profile->pruned + share + 1e-280));
    *signals++ = open_branches;
    *signals++ = anchor <= depth ? path[anchor - 1].assigned : assigned;
    *signals++ = profile->most_assigned;
    *signals++ = profile->end_depth;
    *signals++ = profile->end_assigned;
    *signals++ = log(1.0 + profile->nearness) / MULLIGAN_SHARPNESS;
    *signals++ = path[depth].domain_size;
    *signals++ = isnan(path[depth].domain_size) ? MULLIGAN_MISSING : profile->end_domain_size;
}
