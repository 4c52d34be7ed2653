/* The model as vectors, and the Runge-Kutta integrator that Co-Simulation runs on them. */
#pragma once

#include "instance.h"

enum { STEPS_PER_TIME_SCALE = 100, BISECTIONS = 60 };

/* A list of value references ends with 0, which is time's. Returns the number of elements. */
static size_t gather(const Values *values, const unsigned *list, double *vector) {
    size_t count = 0;
    for (; *list; list++) {
        size_t length = VARIABLES[*list].rows ? LENGTH(values) : 1;
        const char *source = (const char *)values + VARIABLES[*list].offset;
        if (vector) memcpy(vector + count, source, length * sizeof(double));
        count += length;
    }
    return count;
}

static void scatter_states(Values *values, const double *vector) {
    for (const unsigned *list = STATES; *list; list++) {
        size_t length = VARIABLES[*list].rows ? LENGTH(values) : 1;
        memcpy((char *)values + VARIABLES[*list].offset, vector, length * sizeof(double));
        vector += length;
    }
}

static double next_event(const Values *values) {
    return model.next_event ? model.next_event(values) : INFINITY;
}

static void handle_event(Values *values) {
    if (model.update) model.update(values);
    calculate(values);
}

/* Takes and leaves the values calculated. */
static void runge_kutta(Values *values, double end) {
    static const double WEIGHTS[] = {1. / 6, 1. / 3, 1. / 3, 1. / 6}, NODES[] = {0.5, 0.5, 1, 1};
    double start[MAX_LENGTH], rates[MAX_LENGTH], trial[MAX_LENGTH], mean[MAX_LENGTH];
    size_t count = gather(values, STATES, start);
    double time = values->time, size = end - time;
    for (int stage = 0; stage < 4; stage++) {
        gather(values, RATES, rates);
        for (size_t i = 0; i < count; i++) {
            mean[i] = (stage ? mean[i] : 0) + WEIGHTS[stage] * rates[i];
            trial[i] = start[i] + NODES[stage] * size * (stage < 3 ? rates[i] : mean[i]);
        }
        values->time = stage < 2 ? time + size / 2 : end;
        scatter_states(values, trial);
        calculate(values);
    }
}

static bool has_crossed(const Values *before, const Values *after) {
    double was[MAX_LENGTH], is[MAX_LENGTH];
    size_t count = gather(before, INDICATORS, was);
    gather(after, INDICATORS, is);
    for (size_t i = 0; i < count; i++)
        if ((was[i] > 0) != (is[i] > 0)) return true;
    return false;
}

/* Moves `after` back to the first instant at which an indicator has crossed. */
static void locate_event(const Values *before, Values *after) {
    double early = before->time;
    for (int i = 0; i < BISECTIONS; i++) {
        Values trial = *before;
        runge_kutta(&trial, (early + after->time) / 2);
        if (has_crossed(before, &trial))
            *after = trial;
        else
            early = trial.time;
    }
}

/* Integrates to `end`, or to an event, which it reports and leaves unhandled. */
static bool integrate(Values *values, double end) {
    double start = values->time, event_time = next_event(values);
    end = fmin(end, event_time);
    double scale = model.time_scale ? model.time_scale(values) : 0;
    double count = scale > 0 ? fmax(1, ceil((end - start) * STEPS_PER_TIME_SCALE / scale)) : 1;
    for (double left = count - 1; left >= 0; left--) {
        Values before = *values;
        runge_kutta(values, end - (end - start) * left / count);
        if (has_crossed(&before, values)) {
            locate_event(&before, values);
            return true;
        }
    }
    return end == event_time;
}
