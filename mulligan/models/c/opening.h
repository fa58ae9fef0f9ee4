/* A restart policy, written by `mulligan export`. C99 or C++; link with -lm.
 *
 *     mulligan_controller c;
 *     mulligan_start(&c, seed, deadline);
 *     while (mulligan_next_run(&c)) {
 *         reset the solver with c.seed;
 *         while (it has no answer) {
 *             take a step;
 *             if (mulligan_report(&c, effort, signals)) break;
 *         }
 *         if (it has an answer) mulligan_finish(&c, effort);
 *     }
 *
 * The interface comes last in this file, under "The controller". It makes the same decisions as Python's
 * mulligan.Controller. It allocates nothing and keeps all state in your structs, so each thread can have its own.
 */

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "Mulligan needs NaN and infinity: add -fno-finite-math-only after -ffast-math or -Ofast"
#endif
#if defined(FLT_EVAL_METHOD) && FLT_EVAL_METHOD == 2
#pragma message("with x87 arithmetic a close decision may differ from Python's; -msse2 -mfpmath=sse avoids that")
#endif

#define MULLIGAN_NEVER HUGE_VAL        /* a check, cutoff or deadline that never comes */
#define MULLIGAN_MISSING ((double)NAN) /* a signal that has no value */

typedef enum { MULLIGAN_CENSORED, MULLIGAN_SOLVED, MULLIGAN_FAILED } mulligan_outcome;

/* Review the run at `check` if that comes first, and otherwise stop it at `cutoff`. */
typedef struct {
    double check, cutoff;
} mulligan_plan;

static inline mulligan_plan mulligan_make_plan(double check, double cutoff) {
    mulligan_plan plan;
    plan.check = check;
    plan.cutoff = cutoff;
    return plan;
}

static inline mulligan_plan mulligan_stop_plan(void) { return mulligan_make_plan(MULLIGAN_NEVER, 0.0); }

static inline double mulligan_value_or_missing(double value) { return isfinite(value) ? value : MULLIGAN_MISSING; }

/* The grid on which runs are sampled has eight points for each doubling of effort, at least `tick` apart. */
static inline double mulligan_grid_step(double effort, double tick) {
    int exponent;
    frexp(effort, &exponent);
    return fmax(tick, ldexp(1.0, exponent - 1) / 8);
}

/* The last grid point at or before `effort`. A tick of 0 stands for no grid. */
static inline double mulligan_grid_floor(double effort, double tick) {
    double step = mulligan_grid_step(effort, tick);
    return tick > 0 ? floor(effort / step) * step : effort;
}
