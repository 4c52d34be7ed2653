/* A communication step, with the inputs held. */
#pragma once

#include "integrator.h"

typedef struct {
    bool early, event_pending;
} StepEnd;

static Status check_step(Instance *instance, double time, double size) {
    double reached = instance->now.values.time;
    REQUIRE(size > 0, "a step of size %.17g", size);
    REQUIRE(fabs(time - reached) <= 1e-9 * fmax(fabs(reached), size),
            "a step from %.17g, though the FMU is at %.17g", time, reached);
    REQUIRE(!is_before(instance->stop_time, time + size), "a step past the stop time");
    REQUIRE(!instance->now.wants_to_end, "after the FMU asked to terminate");
    if (!instance->first_step_size) instance->first_step_size = size;
    /* A size that is the difference of two times carries their rounding. */
    double slack = 1e-9 * size + 1e-15 * fabs(time);
    REQUIRE(instance->can.variable_step || fabs(size - instance->first_step_size) <= slack,
            "a step of %.17g after one of %.17g", size, instance->first_step_size);
    return OK;
}

static StepEnd advance(Instance *instance, double end) {
    Values *values = &instance->now.values;
    bool may_return = instance->early_return_allowed && instance->can.variable_step;
    handle_event(values); /* an input may have jumped across a threshold */
    while (values->time < end && integrate(values, end)) {
        bool early = is_before(values->time, end);
        if (instance->event_mode_used && (may_return || values->time == end)) {
            if (!early) values->time = end;
            return (StepEnd){.early = early, .event_pending = true};
        }
        handle_event(values);
        if (may_return && early) return (StepEnd){.early = true};
    }
    return (StepEnd){0};
}

static inline Status do_step(Instance *instance, double time, double size, bool no_rollback,
                             StepEnd *step_end) {
    if (STRICT && check_step(instance, time, size)) return ERROR;
    if (no_rollback) instance->promised_time = time;
    Values *values = &instance->now.values;
    double end = time + size;
    values->time = time;
    Status status = intervene(instance, STEPPING, &end);
    if (status == ERROR || status == FATAL) return status;
    if (status == DISCARD && FMI_VERSION == 3) return status;
    instance->now.set_since_step = false;
    if (status == STALLS) {
        step_end->early = true;
        return OK;
    }
    if (model.step) {
        model.step(values, size);
        values->time = end;
    } else {
        *step_end = advance(instance, end);
    }
    return status;
}
