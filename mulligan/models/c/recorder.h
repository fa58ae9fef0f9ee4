/* ---- Writing runs as JSON Lines, for `mulligan train` (runs/formats/jsonl.py) ----
 *
 * A controller drives this; see mulligan_record.
 */

#ifndef MULLIGAN_MAX_RECORDED_SIGNALS
#define MULLIGAN_MAX_RECORDED_SIGNALS 32
#endif
#define MULLIGAN_MAX_RECORDED_SAMPLES (400 + MULLIGAN_MAX_RECORDED_SIGNALS) /* 50 doublings of effort */

typedef struct {
    FILE *file;
    const char *instance, *unit;
    const char *const *names;
    int count;     /* of signals */
    long runs;     /* to make */
    double cap;    /* on each */
    double tick;   /* the grid's smallest step */
    double effort; /* the rest is about the current run */
    double next_point;
    double signals[MULLIGAN_MAX_RECORDED_SIGNALS];
    char has_arrived[MULLIGAN_MAX_RECORDED_SIGNALS];
    int samples;
    double sample_efforts[MULLIGAN_MAX_RECORDED_SAMPLES];
    double sample_signals[MULLIGAN_MAX_RECORDED_SAMPLES][MULLIGAN_MAX_RECORDED_SIGNALS];
} mulligan_recorder;

static inline void mulligan_recorder_start_run(mulligan_recorder *recorder) {
    recorder->effort = 0;
    recorder->next_point = recorder->tick;
    recorder->samples = 0;
    for (int signal = 0; signal < recorder->count; signal++) {
        recorder->signals[signal] = MULLIGAN_MISSING;
        recorder->has_arrived[signal] = 0;
    }
}

/* Keep the signals as they stand, unless the last sample already says so. */
static inline void mulligan_recorder_keep(mulligan_recorder *recorder) {
    size_t size = sizeof(double) * (size_t)recorder->count;
    double effort = recorder->effort;
    int last = recorder->samples - 1;
    if (last < 0 && !memchr(recorder->has_arrived, 1, (size_t)recorder->count)) return;
    if (last >= 0 && effort <= recorder->sample_efforts[last]) {
        if (!memcmp(recorder->signals, recorder->sample_signals[last], size)) return;
        /* A second report at one effort came too late for a decision made there. */
        effort = nextafter(recorder->sample_efforts[last], MULLIGAN_NEVER);
    }
    if (recorder->samples < MULLIGAN_MAX_RECORDED_SAMPLES) recorder->samples++;
    recorder->sample_efforts[recorder->samples - 1] = effort;
    memcpy(recorder->sample_signals[recorder->samples - 1], recorder->signals, size);
}

/* The sample for a grid point is the last report at or before it. A signal's first value is kept too. */
static inline void mulligan_recorder_report(mulligan_recorder *recorder, double effort, const double *signals) {
    int keep = 0;
    if (effort > recorder->next_point) mulligan_recorder_keep(recorder);
    recorder->effort = effort;
    for (int signal = 0; signals && signal < recorder->count; signal++) {
        recorder->signals[signal] = mulligan_value_or_missing(signals[signal]);
        if (!recorder->has_arrived[signal] && isfinite(signals[signal])) keep = recorder->has_arrived[signal] = 1;
    }
    if (effort >= recorder->next_point) {
        double point = mulligan_grid_floor(effort, recorder->tick);
        if (point == effort) keep = 1;
        recorder->next_point = point + mulligan_grid_step(point, recorder->tick);
    }
    if (keep) mulligan_recorder_keep(recorder);
}

/* The bytes in the UTF-8 character at `text`, or 0 if it is none. */
static inline int mulligan_utf8_length(const unsigned char *text) {
    int length = text[0] < 0x80 ? 1 : text[0] < 0xC2 ? 0 : text[0] < 0xE0 ? 2 : text[0] < 0xF0 ? 3 : 4;
    if (text[0] > 0xF4) return 0;
    for (int byte = 1; byte < length; byte++)
        if ((text[byte] & 0xC0) != 0x80) return 0;
    if ((text[0] == 0xE0 && text[1] < 0xA0) || (text[0] == 0xF0 && text[1] < 0x90)) return 0; /* too long a form */
    if ((text[0] == 0xED && text[1] > 0x9F) || (text[0] == 0xF4 && text[1] > 0x8F)) return 0; /* no character */
    return length;
}

/* Bytes that are not UTF-8 are taken as Latin-1. */
static inline void mulligan_write_text(FILE *file, const char *text) {
    const unsigned char *next = (const unsigned char *)text;
    fputc('"', file);
    while (*next) {
        int length = mulligan_utf8_length(next);
        if (length == 0 || *next < ' ' || *next == '"' || *next == '\\')
            fprintf(file, "\\u%04x", (unsigned)*next++);
        else
            while (length--) fputc(*next++, file);
    }
    fputc('"', file);
}

/* With a decimal point, whatever the program's locale puts there. */
static inline void mulligan_write_number(FILE *file, double number) {
    const char *plain = "0123456789+-e";
    char digits[48];
    size_t whole;
    snprintf(digits, sizeof digits, "%.17g", number);
    whole = strspn(digits, plain);
    fwrite(digits, 1, whole, file);
    if (digits[whole]) fprintf(file, ".%s", digits + whole + strcspn(digits + whole, plain));
}

static inline void mulligan_write_trace(const mulligan_recorder *recorder) {
    FILE *file = recorder->file;
    fputs(", \"trace\": {\"at\": [", file);
    for (int sample = 0; sample < recorder->samples; sample++) {
        if (sample) fputs(", ", file);
        mulligan_write_number(file, recorder->sample_efforts[sample]);
    }
    fputc(']', file);
    for (int signal = 0; signal < recorder->count; signal++) {
        if (!recorder->has_arrived[signal]) continue;
        fputs(", ", file);
        mulligan_write_text(file, recorder->names[signal]);
        fputs(": [", file);
        for (int sample = 0; sample < recorder->samples; sample++) {
            if (sample) fputs(", ", file);
            if (!isnan(recorder->sample_signals[sample][signal]))
                mulligan_write_number(file, recorder->sample_signals[sample][signal]);
            else if (sample && !isnan(recorder->sample_signals[sample - 1][signal]))
                fputs("\"NaN\"", file); /* null would keep the value before it */
            else
                fputs("null", file);
        }
        fputc(']', file);
    }
    fputc('}', file);
}

/* Returns whether the line reached the file. */
static inline int mulligan_write_run(mulligan_recorder *recorder, uint32_t seed, double length,
                                     mulligan_outcome outcome) {
    FILE *file = recorder->file;
    if (outcome != MULLIGAN_CENSORED) mulligan_recorder_keep(recorder); /* --require reads the last values */
    fputs("{\"instance\": ", file);
    mulligan_write_text(file, recorder->instance);
    fprintf(file, ", \"seed\": %lu, \"length\": ", (unsigned long)seed);
    mulligan_write_number(file, length);
    fprintf(file, ", \"solved\": %s", outcome == MULLIGAN_SOLVED ? "true" : "false");
    if (outcome != MULLIGAN_SOLVED)
        fprintf(file, ", \"outcome\": \"%s\"", outcome == MULLIGAN_FAILED ? "failed" : "censored");
    fputs(", \"unit\": ", file);
    mulligan_write_text(file, recorder->unit);
    if (recorder->samples) mulligan_write_trace(recorder);
    fputs("}\n", file);
    return fflush(file) == 0 && !ferror(file);
}
