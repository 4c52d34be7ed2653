/* Event Mode and Continuous-Time Mode. */
#pragma once

#include "integrator.h"
#include "lifetime.h"

enum { EVALUABLE = INITIALIZATION | EVENT | CONTINUOUS | TERMINATED | FAILED };

static Status enter_event_mode(Instance *instance) {
    instance->now.mode = EVENT;
    instance->now.event_settled = instance->now.set_since_step = false;
    instance->now.earliest_time = instance->now.values.time;
    return OK;
}

/* Returns the time of the next time event. */
static double update_discrete_states(Instance *instance) {
    handle_event(&instance->now.values);
    instance->now.event_settled = true;
    return next_event(&instance->now.values);
}

static Status leave_event_mode(Instance *instance, Mode next) {
    REQUIRE(instance->now.event_settled, "before the discrete states were updated");
    calculate(&instance->now.values);
    instance->now.mode = next;
    return OK;
}

static Status set_time(Instance *instance, double time) {
    REQUIRE(!is_before(time, instance->now.earliest_time),
            "back to %.17g, before the last event or completed step at %.17g", time,
            instance->now.earliest_time);
    instance->now.values.time = time;
    return OK;
}

static Status check_length(Instance *instance, const unsigned *list, size_t length) {
    size_t expected = gather(&instance->now.values, list, NULL);
    REQUIRE(length == expected, "%zu values in place of %zu", length, expected);
    return OK;
}

static Status set_states(Instance *instance, const double *vector, size_t length) {
    if (check_length(instance, STATES, length)) return ERROR;
    scatter_states(&instance->now.values, vector);
    return OK;
}

static Status get_vector(Instance *instance, const unsigned *list, double *vector, size_t length) {
    if (check_length(instance, list, length)) return ERROR;
    Values *values = &instance->now.values;
    if (instance->now.mode == INITIALIZATION) solve_initial_values(values);
    Status status = list == RATES ? intervene(instance, EVALUATING, &values->time) : OK;
    calculate(values);
    gather(values, list, vector);
    return status;
}

static Status get_nominals(Instance *instance, double *vector, size_t length) {
    if (check_length(instance, STATES, length)) return ERROR;
    for (size_t i = 0; i < length; i++) vector[i] = 1;
    return OK;
}

static Status complete_step(Instance *instance, bool no_rollback) {
    double time = instance->now.earliest_time = instance->now.values.time;
    if (no_rollback) instance->promised_time = time;
    Status status = intervene(instance, COMPLETING, &time);
    return status == WANTS_TO_END ? OK : status;
}
