// cost DEADLINE FILE...
// Prints the nanoseconds of a report between checkpoints and of a node in the depth profile. Then, for an episode of
// the example on each file, prints the seconds spent in the controller and in all.
#include <chrono>
#include <cstdio>
#include <cstdlib>

#include "policy.h"

static double now() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

static double in_controller = 0;

template <typename Call>
static int timed(Call call) {
    double began = now();
    int result = call();
    in_controller += now() - began;
    return result;
}

// Keeps the compiler from dropping a loop's work or moving it out.
static void escape(void* memory) { asm volatile("" : : "r"(memory) : "memory"); }

static void print_small_costs() {
    const long calls = 50000000;
    static mulligan_controller c;
    static mulligan_profile profile;
    double signals[MULLIGAN_PROFILE_COUNT] = {0};
    mulligan_start(&c, 0, MULLIGAN_NEVER);
    mulligan_name_signals(&c, mulligan_profile_names, MULLIGAN_PROFILE_COUNT);
    mulligan_next_run(&c);
    mulligan_profile_start(&profile, 100, 0);

    double step = 0.5 * c.next_check / calls, began = now();
    for (long call = 0; call < calls; call++) {
        escape(signals), escape(&c);
        if (mulligan_report(&c, step * call, signals)) std::abort();
    }
    double reported = now();
    for (long call = 0; call < calls; call++) {
        escape(&profile);
        mulligan_profile_node(&profile, 1 + call / 2 % 32, call % 100, 2);
        if (call % 2 == 0) mulligan_profile_dead_end(&profile);
    }
    std::printf("%g %g\n", 1e9 * (reported - began) / calls, 1e9 * (now() - reported) / calls);
}

#define mulligan_report(...) timed([&] { return mulligan_report(__VA_ARGS__); })
#define mulligan_profile_signals(...) timed([&] { return mulligan_profile_signals(__VA_ARGS__), 0; })
#include "search.h"

int main(int count, char** words) {
    keep_freed_memory();
    print_small_costs();
    for (int file = 2; file < count; file++) {
        double began = now();
        in_controller = 0;
        LatinSquare root(read_square(words[file]));
        root.status();
        mulligan_controller c;
        mulligan_start(&c, 0, std::stod(words[1]));
        mulligan_name_signals(&c, mulligan_profile_names, MULLIGAN_PROFILE_COUNT);
        while (timed([&] { return mulligan_next_run(&c); })) one_run(root, c);
        std::printf("%g %g\n", in_controller, now() - began);
    }
}
