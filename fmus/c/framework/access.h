/* Getting and setting variables. A value reference is an index into VARIABLES. */
#pragma once

#include "lifetime.h"

enum {
    VARIABLE_COUNT = sizeof VARIABLES / sizeof *VARIABLES,
    READABLE = FMI_VERSION == 2 ? ANY_MODE & ~INSTANTIATED : ANY_MODE,
    WRITABLE = INSTANTIATED | CONFIGURATION | INITIALIZATION | EVENT | CONTINUOUS | STEP,
};

static bool may_set(const Variable *variable, Mode mode) {
    switch (variable->role) {
    case STRUCTURAL:
        return mode == CONFIGURATION;
    case PARAMETER:
        return mode & (INSTANTIATED | INITIALIZATION);
    case INPUT:
        if (mode == INSTANTIATED) return FMI_VERSION == 3;
        if (mode == CONTINUOUS) return !variable->discrete;
        return mode != CONFIGURATION;
    default:
        return false;
    }
}

static bool may_get(const Variable *variable, Mode mode) {
    return FMI_VERSION == 3 || mode != INITIALIZATION || variable->initial_unknown;
}

static size_t element_count(const Instance *instance, const Variable *variable) {
    (void)instance;
    /* Without arrays this is a constant, and the copies become single moves. */
    return HAS_ARRAYS && variable->rows ? variable->rows * LENGTH(&instance->now.values) : 1;
}

static inline Status check_access(Instance *instance, Type type, const unsigned references[],
                                  size_t count, size_t value_count,
                                  bool (*is_allowed)(const Variable *, Mode)) {
    size_t expected = 0;
    for (size_t i = 0; STRICT && i < count; i++) {
        REQUIRE(references[i] < VARIABLE_COUNT, "no value reference is %u", references[i]);
        const Variable *variable = &VARIABLES[references[i]];
        REQUIRE(variable->type == type, "%s has another type", variable->name);
        REQUIRE(is_allowed(variable, instance->now.mode), "for %s %s", variable->name,
                mode_name(instance->now.mode));
        expected += element_count(instance, variable);
    }
    REQUIRE(value_count == expected, "%zu values in place of %zu", value_count, expected);
    return OK;
}

/* `size` is that of one of the importer's values. */
static inline Status get_values(Instance *instance, Type type, const unsigned references[],
                                size_t count, void *values, size_t value_count, size_t size) {
    Snapshot *now = &instance->now;
    REQUIRE(!count || now->mode != STEP || !now->set_since_step, "after a set, with no DoStep");
    if (check_access(instance, type, references, count, value_count, may_get)) return ERROR;
    if (now->mode == INITIALIZATION) solve_initial_values(&now->values);
    if (now->mode & (EVENT | CONTINUOUS)) calculate(&now->values);
    char *target = values;
    for (size_t i = 0; i < count; i++) {
        const Variable *variable = &VARIABLES[references[i]];
        const char *source = (const char *)&now->values + variable->offset;
        size_t bytes = size * element_count(instance, variable);
        memcpy(target, type == STRING ? (const void *)&source : source, bytes);
        target += bytes;
    }
    return OK;
}

static inline Status set_values(Instance *instance, Type type, const unsigned references[],
                                size_t count, const void *values, size_t value_count,
                                size_t size) {
    Snapshot *now = &instance->now;
    if (check_access(instance, type, references, count, value_count, may_set)) return ERROR;
    const char *source = values;
    for (size_t i = 0; i < count; i++) {
        const Variable *variable = &VARIABLES[references[i]];
        char *target = (char *)&now->values + variable->offset;
        size_t bytes = size * element_count(instance, variable);
        if (type == STRING) {
            const char *text = *(const char *const *)source;
            REQUIRE(text && strlen(text) < MAX_TEXT, "%s is null or too long", variable->name);
            memmove(target, text, strlen(text) + 1);
        } else {
            memcpy(target, source, bytes);
        }
        source += bytes;
    }
    REQUIRE(LENGTH(&now->values) <= MAX_LENGTH, "n is above %d", MAX_LENGTH);
    if (count && now->mode == STEP) now->set_since_step = true;
    return OK;
}
