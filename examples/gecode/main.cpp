// latin record RUNS CAP OUT.jsonl FILE...    append RUNS runs on each file, of at most CAP nodes
// latin solve SEED DEADLINE FILE...          solve each file, in at most DEADLINE nodes
#include <chrono>
#include <cstdio>
#include <string>

#include "search.h"

static void record(const char* path, long runs, double cap, FILE* out) {
    LatinSquare root(read_square(path));
    if (root.status() == Gecode::SS_FAILED) return;

    static mulligan_recorder recorder;
    mulligan_controller c;
    mulligan_start(&c, 0, MULLIGAN_NEVER);
    mulligan_name_signals(&c, mulligan_profile_names, MULLIGAN_PROFILE_COUNT);
    mulligan_record(&c, &recorder, out, path, "nodes", runs, cap);
    while (mulligan_next_run(&c)) one_run(root, c);
    if (c.error) throw std::runtime_error(c.error);
}

// Prints the status, the nodes, the restarts, the seconds, and the values of the holes.
static void solve(const char* path, uint64_t seed, double deadline) {
    auto began = std::chrono::steady_clock::now();
    LatinSquare root(read_square(path));
    bool contradictory = root.status() == Gecode::SS_FAILED;

    Node solution;
    mulligan_controller c;
    mulligan_start(&c, seed, deadline);
    mulligan_name_signals(&c, mulligan_profile_names, MULLIGAN_PROFILE_COUNT);
    while (!contradictory && mulligan_next_run(&c)) solution = one_run(root, c);
    if (c.error) throw std::runtime_error(c.error);

    std::chrono::duration<double> time = std::chrono::steady_clock::now() - began;
    const char* status = solution ? "sat" : contradictory || c.solved ? "unsat" : "unknown";
    double nodes = c.effort - c.overhead * c.restarts;
    std::printf("%s nodes=%.0f restarts=%ld seconds=%.6f", status, nodes, c.restarts, time.count());
    std::puts(solution ? solution->filling().c_str() : "");
}

int main(int count, char** words) try {
    keep_freed_memory();
    std::string verb = count > 1 ? words[1] : "";
    if (verb == "record" && count > 5) {
        FILE* out = std::fopen(words[4], "a");
        for (int file = 5; file < count; file++) record(words[file], std::stol(words[2]), std::stod(words[3]), out);
    } else if (verb == "solve" && count > 4) {
        for (int file = 4; file < count; file++) solve(words[file], std::stoull(words[2]), std::stod(words[3]));
    } else {
        throw std::runtime_error("usage: latin record RUNS CAP OUT.jsonl FILE... | latin solve SEED DEADLINE FILE...");
    }
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
