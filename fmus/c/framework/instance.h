/* An instance's data, and the checks that every call goes through. */
#pragma once

#include <stdarg.h>

#include "model.h"
#include MODEL_SOURCE

typedef enum {
    INSTANTIATED = 1 << 0,
    CONFIGURATION = 1 << 1,
    INITIALIZATION = 1 << 2,
    EVENT = 1 << 3,
    CONTINUOUS = 1 << 4,
    STEP = 1 << 5,
    STEP_FAILED = 1 << 6,
    TERMINATED = 1 << 7,
    FAILED = 1 << 8,
    ANY_MODE = (1 << 9) - 1,
} Mode;

static const char *const MODE_NAMES[] = {
    "in the state Instantiated", "in Configuration Mode", "in Initialization Mode",
    "in Event Mode", "in Continuous-Time Mode", "in Step Mode",
    "after a step that did not finish", "after Terminate", "after an Error",
};

/* All that a rollback restores. It holds no pointer, so its bytes are its serialized form. */
typedef struct {
    Values values;
    Mode mode;
    double earliest_time;
    bool set_since_step, event_settled, wants_to_end;
} Snapshot;

typedef struct {
    char token[MAX_TEXT];
    int co_simulation, model_exchange, saves_state, serializes, variable_step, once_per_process;
} Capabilities;

struct Instance {
    Snapshot now;
    Capabilities can;
    bool co_simulation, early_return_allowed, event_mode_used, experiment_set;
    double stop_time, first_step_size, promised_time;
    const char *call;
    char name[MAX_TEXT];
    void *environment;
    void (*logger)(void);
};

static bool library_is_corrupt;

static void log_text(Instance *instance, Status status, const char *text);

static Status refuse(Instance *instance, const char *format, ...) {
    char text[1024];
    int used = snprintf(text, sizeof text, "Illegal call of %s: ", instance->call);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text + used, sizeof text - used, format, arguments);
    va_end(arguments);
    log_text(instance, ERROR, text);
    instance->now.mode = FAILED;
    return ERROR;
}

#define REQUIRE(condition, ...) \
    do { \
        if (STRICT && !(condition)) return (int)refuse(instance, __VA_ARGS__); \
    } while (0)

static void abort_if_corrupt(const char *call) {
    if (!library_is_corrupt) return;
    fprintf(stderr, "Illegal call of %s: after Fatal\n", call);
    abort();
}

static const char *mode_name(Mode mode) {
    int bit = 0;
    while (mode >> (bit + 1)) bit++;
    return MODE_NAMES[bit];
}

/* Opens an FMI function, whose first argument is named `handle`. */
#define ENTER(modes) \
    if (STRICT) abort_if_corrupt(__func__); \
    Instance *instance = handle; \
    instance->call = __func__; \
    REQUIRE(instance->now.mode & (modes), "%s", mode_name(instance->now.mode))

#define ENTER_CS(modes) \
    ENTER(modes); \
    REQUIRE(instance->co_simulation, "on a Model Exchange instance")

#define ENTER_ME(modes) \
    ENTER(modes); \
    REQUIRE(!instance->co_simulation, "on a Co-Simulation instance")

/* Defines a function that the standard wants exported, for a capability that is not declared. */
#define UNSUPPORTED(name, ...) \
    FmiStatus name(void *handle, ##__VA_ARGS__) { \
        ENTER(ANY_MODE); \
        return (FmiStatus)refuse(instance, "the FMU does not declare this capability"); \
    }

static bool is_before(double time, double other) {
    return time < other && other - time > 1e-9 * fmin(fabs(time), fabs(other));
}

static void calculate(Values *values) {
    if (model.calculate) model.calculate(values);
}

static Status intervene(Instance *instance, Occasion occasion, double *end) {
    if (!model.intervene) return OK;
    Status status = model.intervene(instance, &instance->now.values, occasion, end);
    if (status == ERROR) instance->now.mode = FAILED;
    if (status == FATAL) library_is_corrupt = true;
    if (status == WANTS_TO_END) instance->now.wants_to_end = true;
    return status;
}
