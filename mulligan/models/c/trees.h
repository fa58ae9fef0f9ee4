/* ---- Decision trees (predictors/forest.py) ---- */

#define MULLIGAN_LEAF (-1)

/* A split goes left if its input is below `value`. A leaf has MULLIGAN_LEAF for its input, and gives `value`. */
typedef struct {
    int input, missing_goes_left, left, right;
    double value;
} mulligan_node;

static inline double mulligan_sum_of_trees(const mulligan_node *nodes, const int *roots, int trees, const double *row) {
    double sum = 0;
    for (int tree = 0; tree < trees; tree++) {
        const mulligan_node *node = &nodes[roots[tree]];
        while (node->input != MULLIGAN_LEAF) {
            double value = row[node->input];
            int left = isnan(value) ? node->missing_goes_left : value < node->value;
            node = &nodes[left ? node->left : node->right];
        }
        sum += node->value;
    }
    return sum;
}
