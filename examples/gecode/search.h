// Depth-first search with Gecode's propagators, under the policy that was exported as policy.h.
#pragma once

#include <memory>
#include <vector>

#include "latin_square.h"
#include "policy.h"

using Node = std::unique_ptr<LatinSquare>;

inline Node clone(const LatinSquare& node) { return Node(static_cast<LatinSquare*>(node.clone())); }

struct SecondBranch {
    Node parent;
    std::unique_ptr<const Gecode::Choice> choice;
    int depth;
};

// One run. Returns the solution, or null if the run was stopped or has shown that there is none.
inline Node one_run(const LatinSquare& root, mulligan_controller& c) {
    Node node = clone(root);
    node->branch_at_random(c.seed);
    std::vector<SecondBranch> untried;
    mulligan_profile profile;
    mulligan_profile_start(&profile, root.holes.size(), root.assigned());
    double signals[MULLIGAN_PROFILE_COUNT];

    for (int depth = 0;;) {
        Gecode::SpaceStatus status = node->status();
        // The domains of a failed node still show how far propagation got, which says most about a run.
        mulligan_profile_node(&profile, depth, c.wants_signals ? node->assigned() : 0, 2);
        if (status == Gecode::SS_FAILED) mulligan_profile_dead_end(&profile);

        if (status == Gecode::SS_SOLVED || (status == Gecode::SS_FAILED && untried.empty())) {
            mulligan_finish(&c, profile.nodes);
            return status == Gecode::SS_SOLVED ? std::move(node) : nullptr;
        }
        if (profile.nodes >= c.next_check) {
            mulligan_profile_signals(&profile, signals);
            if (mulligan_report(&c, profile.nodes, signals)) return nullptr;
        }

        if (status == Gecode::SS_BRANCH) {
            std::unique_ptr<const Gecode::Choice> choice(node->choice());
            untried.push_back({clone(*node), std::move(choice), ++depth});
            node->commit(*untried.back().choice, 0);
        } else {
            node = std::move(untried.back().parent);
            node->commit(*untried.back().choice, 1);
            depth = untried.back().depth;
            untried.pop_back();
        }
    }
}
