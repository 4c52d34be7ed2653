/* Saved states. Both standards have these functions, and differ only in their names. */
#pragma once

#include "instance.h"

#define ENTER_WITH(capability) \
    ENTER(ANY_MODE); \
    REQUIRE(instance->can.capability, "the FMU does not declare this capability")

static Status store(Instance *instance, const void *snapshot, void **state) {
    if (!*state) *state = malloc(sizeof(Snapshot));
    if (!*state) return refuse(instance, "out of memory");
    memcpy(*state, snapshot, sizeof(Snapshot));
    return OK;
}

FmiStatus GET_STATE(void *handle, void **state) {
    ENTER_WITH(saves_state);
    return (FmiStatus)store(instance, &instance->now, state);
}

FmiStatus SET_STATE(void *handle, void *state) {
    ENTER_WITH(saves_state);
    const Snapshot *snapshot = state;
    REQUIRE(snapshot, "the state is null");
    REQUIRE(!is_before(snapshot->values.time, instance->promised_time),
            "back to %.17g, after the promise not to go before %.17g", snapshot->values.time,
            instance->promised_time);
    instance->now = *snapshot;
    return (FmiStatus)OK;
}

FmiStatus FREE_STATE(void *handle, void **state) {
    ENTER_WITH(saves_state);
    if (state) {
        free(*state);
        *state = NULL;
    }
    return (FmiStatus)OK;
}

FmiStatus STATE_SIZE(void *handle, void *state, size_t *size) {
    ENTER_WITH(serializes);
    REQUIRE(state, "the state is null");
    *size = sizeof(Snapshot);
    return (FmiStatus)OK;
}

FmiStatus SERIALIZE_STATE(void *handle, void *state, FmiByte bytes[], size_t size) {
    ENTER_WITH(serializes);
    REQUIRE(state && size == sizeof(Snapshot), "the state is null or the size is wrong");
    memcpy(bytes, state, sizeof(Snapshot));
    return (FmiStatus)OK;
}

FmiStatus DESERIALIZE_STATE(void *handle, const FmiByte bytes[], size_t size, void **state) {
    ENTER_WITH(serializes);
    REQUIRE(size == sizeof(Snapshot), "%zu bytes in place of %zu", size, sizeof(Snapshot));
    *state = NULL;
    return (FmiStatus)store(instance, bytes, state);
}
