#include <signal.h>
#include <unistd.h>

#include "lag.h"

/* In the order of Fault in build_fmu.py. */
enum {
    NO_FAULT, GIVES_ERROR, GIVES_FATAL, DISCARDS, TERMINATES, GIVES_NAN, WARNS, SEGFAULTS, ABORTS,
    HANGS, PRINTS, FAILS_TO_INITIALIZE, MAKES_NO_PROGRESS
};

static bool is_due(const Values *v, double time) { return time > v->at + 1e-9 * fabs(v->at); }

static void calculate_or_spoil(Values *v) {
    lag_calculate(v);
    if (v->fault == GIVES_NAN && is_due(v, v->time)) v->y = NAN;
}

static Status misbehave(Instance *instance, Values *v, Occasion occasion, double *end) {
    if (occasion == INITIALIZING) {
        if (v->fault != FAILS_TO_INITIALIZE) return OK;
        say(instance, ERROR, "No initial solution for x0 = %g", v->x0);
        return ERROR;
    }
    if (!is_due(v, *end)) return OK;
    bool once_a_step = occasion != EVALUATING;
    switch (v->fault) {
    case GIVES_ERROR:
        say(instance, ERROR, "The valve is 100%% stuck at t = %g", v->at);
        return ERROR;
    case GIVES_FATAL:
        say(instance, FATAL, "The memory is corrupt at t = %g", v->at);
        return FATAL;
    case DISCARDS:
        if (occasion != STEPPING || *end - v->time <= v->longest * (1 + 1e-9)) break;
        say(instance, DISCARD, "The step is longer than %g", v->longest);
        *end = v->time + v->longest;
        return DISCARD;
    case TERMINATES:
        if (!once_a_step) break;
        *end = fmax(v->time, v->at);
        return WANTS_TO_END;
    case WARNS:
        if (!once_a_step) break;
        say(instance, WARNING, "The filter is dirty since t = %g", v->at);
        return WARNING;
    case SEGFAULTS:
        raise(SIGSEGV);
        break;
    case ABORTS:
        abort();
    case HANGS:
        for (;;) sleep(1);
    case PRINTS:
        if (!once_a_step) break;
        puts("Chatter from the FMU");
        fflush(stdout);
        break;
    case MAKES_NO_PROGRESS:
        if (FMI_VERSION == 3 && occasion == STEPPING) return STALLS;
        break;
    }
    return OK;
}

static const Model model = {
    .initialize = lag_initialize,
    .calculate = calculate_or_spoil,
    .time_scale = lag_time_scale,
    .intervene = misbehave,
};
