/* Plays scripted runs under the exported policy, and prints what it decided. test_header.py does the same in Python.
 *
 * Input: the number of signals and their names, each as a length and bytes; then the number of runs, and for each its
 * length, its outcome and its number of reports, and for each report the effort and the signals.
 * Arguments: the deadline, the number of episodes, and perhaps a file to record into and the unit. */
#include "policy.h"
#include "policy.h" /* twice, as a larger program may */

#include <stdlib.h>

enum { MAX_SIGNALS = 16, MAX_RUNS = 400, MAX_NUMBERS = 1000000 };

static char name_bytes[MAX_SIGNALS][256];
static const char *names[MAX_SIGNALS];
static double numbers[MAX_NUMBERS];
static const double *runs[MAX_RUNS];
static int signal_count, run_count;

static double read_number(void) {
    double number;
    if (scanf("%lf", &number) != 1) exit(2);
    return number;
}

static void read_script(void) {
    double *next = numbers;
    signal_count = (int)read_number();
    for (int signal = 0; signal < signal_count; signal++) {
        for (int byte = 0, length = (int)read_number(); byte < length; byte++)
            name_bytes[signal][byte] = (char)(int)read_number();
        names[signal] = name_bytes[signal];
    }
    run_count = (int)read_number();
    for (int run = 0; run < run_count; run++) {
        runs[run] = next;
        for (int field = 0; field < 3; field++) *next++ = read_number();
        for (int left = (int)runs[run][2] * (1 + signal_count); left > 0; left--) *next++ = read_number();
    }
}

static void play(mulligan_controller *c, const double *run) {
    const double *report = run + 3;
    double length = run[0], checks = 0;
    for (int left = (int)run[2]; left > 0; left--, report += 1 + signal_count) {
        if (mulligan_report(c, report[0], report + 1)) break;
        if (c->next_check < MULLIGAN_NEVER) checks += c->next_check;
    }
    if (!c->stopped && (int)run[1] == MULLIGAN_SOLVED) mulligan_finish(c, length);
    if (!c->stopped && (int)run[1] == MULLIGAN_FAILED) mulligan_fail(c, length);
    printf("%lu %.17g %d %d %d %.17g\n", (unsigned long)c->seed, c->effort, c->stopped, c->solved, c->failed, checks);
}

int main(int count, char **arguments) {
    static mulligan_recorder recorder;
    FILE *file = count > 3 ? fopen(arguments[3], "w") : NULL;
    read_script();
    for (int episode = 0; episode < atoi(arguments[2]); episode++) {
        mulligan_controller c;
        mulligan_start(&c, (uint64_t)(episode - 1), atof(arguments[1]));
        mulligan_name_signals(&c, names, signal_count);
        if (count > 3) mulligan_record(&c, &recorder, file, "a \"b\"\\\n\303\251\351", arguments[4], run_count, 3000);
        while (mulligan_next_run(&c)) play(&c, runs[file ? (uint32_t)c.restarts : c.seed % (uint32_t)run_count]);
        if (c.error) fprintf(stderr, "%s\n", c.error);
    }
    return file ? fclose(file) : 0;
}
