// The example's model under Gecode's own search engine and restarts. It prints what the example prints.
// restarts SEQUENCE FAILURES FACTOR NOGOODS COPY_DISTANCE SEED DEADLINE FILE...
#include <chrono>
#include <cstdio>
#include <gecode/search.hh>
#include <memory>

#include "latin_square.h"

using namespace Gecode;

static Search::Cutoff* cutoffs(const std::string& sequence, unsigned long failures, double factor) {
    if (sequence == "luby") return Search::Cutoff::luby(failures);
    if (sequence == "geometric") return Search::Cutoff::geometric(failures, factor);
    return Search::Cutoff::constant(failures);
}

int main(int count, char** words) {
    keep_freed_memory();
    for (int file = 8; file < count; file++) {
        auto began = std::chrono::steady_clock::now();
        LatinSquare root(read_square(words[file]));
        root.branch_at_random(std::stoul(words[6]) * 100003 + file);

        Search::NodeStop deadline(static_cast<unsigned long>(std::stod(words[7])));
        Search::Options options;
        options.cutoff = cutoffs(words[1], std::stoul(words[2]), std::stod(words[3]));
        options.nogoods_limit = std::stoul(words[4]);
        options.c_d = std::stoul(words[5]);
        options.stop = &deadline;
        RBS<LatinSquare, DFS> engine(&root, options);
        std::unique_ptr<LatinSquare> solution(engine.next());

        std::chrono::duration<double> time = std::chrono::steady_clock::now() - began;
        std::printf("%s nodes=%lu restarts=%lu seconds=%.6f%s\n", solution ? "sat" : "unknown", engine.statistics().node,
                    engine.statistics().restart, time.count(), solution ? solution->filling().c_str() : "");
    }
}
