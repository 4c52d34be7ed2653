/* The FMI 2 functions. */
#include "fmi2Functions.h"

typedef fmi2Status FmiStatus;
typedef fmi2Byte FmiByte;
#define GET_STATE fmi2GetFMUstate
#define SET_STATE fmi2SetFMUstate
#define FREE_STATE fmi2FreeFMUstate
#define STATE_SIZE fmi2SerializedFMUstateSize
#define SERIALIZE_STATE fmi2SerializeFMUstate
#define DESERIALIZE_STATE fmi2DeSerializeFMUstate

#include "access.h"
#include "co_simulation.h"
#include "model_exchange.h"
#include "snapshots.h"

void say(Instance *instance, Status status, const char *format, double number) {
    fmi2CallbackLogger logger = (fmi2CallbackLogger)instance->logger;
    if (logger)
        logger(instance->environment, instance->name, (fmi2Status)status, "logAll", format, number);
}

static void log_text(Instance *instance, Status status, const char *text) {
    char format[2048] = "", *next = format;
    for (; *text; text++) {
        if (*text == '%') *next++ = '%';
        *next++ = *text;
    }
    say(instance, status, format, 0);
}

/* Writes the folder with a closing slash. Fails on a URI that was not escaped. */
static bool decode_uri(const char *uri, char *folder, size_t capacity) {
    if (!uri || strncmp(uri, "file:/", 6) || strlen(uri) >= capacity) return false;
    uri += strncmp(uri, "file:///", 8) ? 5 : 7;
#ifdef _WIN32
    uri++; /* the slash before the drive letter */
#endif
    for (; *uri; uri++) {
        unsigned byte = (unsigned char)*uri;
        if (STRICT && (byte <= ' ' || byte > '~')) return false;
        if (byte == '%') {
            if (strspn(uri + 1, "0123456789abcdefABCDEF") < 2) return false;
            sscanf(uri + 1, "%2x", &byte);
            uri += 2;
        }
        *folder++ = (char)byte;
    }
    strcpy(folder, "/");
    return true;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

void *fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String uri,
                      const fmi2CallbackFunctions *callbacks, int visible, int logging) {
    (void)visible, (void)logging;
    if (!callbacks) return NULL;
    Instance draft = {
        .call = __func__,
        .co_simulation = type == fmi2CoSimulation,
        .environment = callbacks->componentEnvironment,
        .logger = (void (*)(void))callbacks->logger,
    };
    char folder[4096];
    if (decode_uri(uri, folder, sizeof folder)) return instantiate(draft, name, guid, folder);
    refuse(&draft, "'%s' is not a file URI", uri ? uri : "");
    return NULL;
}

void fmi2FreeInstance(void *handle) { free_instance(handle); }

fmi2Status fmi2SetDebugLogging(void *handle, int on, size_t count, const fmi2String categories[]) {
    (void)on, (void)count, (void)categories;
    ENTER(ANY_MODE);
    return fmi2OK;
}

fmi2Status fmi2SetupExperiment(void *handle, int has_tolerance, double tolerance, double start,
                               int has_stop, double stop) {
    (void)has_tolerance, (void)tolerance;
    ENTER(INSTANTIATED);
    set_experiment(instance, start, has_stop, stop);
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(void *handle) {
    ENTER(INSTANTIATED);
    REQUIRE(instance->experiment_set, "before fmi2SetupExperiment");
    instance->now.mode = INITIALIZATION;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(void *handle) {
    ENTER(INITIALIZATION);
    return (fmi2Status)exit_initialization(instance);
}

fmi2Status fmi2Terminate(void *handle) {
    ENTER(EVENT | CONTINUOUS | STEP | STEP_FAILED);
    instance->now.mode = TERMINATED;
    return fmi2OK;
}

fmi2Status fmi2Reset(void *handle) {
    ENTER(ANY_MODE);
    reset(instance);
    return fmi2OK;
}

#define ACCESSORS(Name, type) \
    fmi2Status fmi2Get##Name(void *handle, const unsigned references[], size_t count, \
                             fmi2##Name values[]) { \
        ENTER(READABLE); \
        return (fmi2Status)get_values(instance, type, references, count, values, count, \
                                      sizeof *values); \
    } \
    fmi2Status fmi2Set##Name(void *handle, const unsigned references[], size_t count, \
                             const fmi2##Name values[]) { \
        ENTER(WRITABLE); \
        return (fmi2Status)set_values(instance, type, references, count, values, count, \
                                      sizeof *values); \
    }

ACCESSORS(Real, FLOAT64)
ACCESSORS(Integer, INT32)
ACCESSORS(Boolean, BOOLEAN)
ACCESSORS(String, STRING)

fmi2Status fmi2DoStep(void *handle, double time, double size, int no_rollback) {
    ENTER_CS(STEP);
    StepEnd end = {0};
    Status status = do_step(instance, time, size, no_rollback, &end);
    if (status != DISCARD && status != WANTS_TO_END) return (fmi2Status)status;
    instance->now.mode = STEP_FAILED;
    return fmi2Discard;
}

fmi2Status fmi2GetRealStatus(void *handle, const fmi2StatusKind kind, double *value) {
    ENTER_CS(STEP | STEP_FAILED | TERMINATED);
    *value = instance->now.values.time;
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetBooleanStatus(void *handle, const fmi2StatusKind kind, int *value) {
    ENTER_CS(STEP | STEP_FAILED | TERMINATED);
    *value = instance->now.wants_to_end;
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2EnterEventMode(void *handle) {
    ENTER_ME(EVENT | CONTINUOUS);
    return (fmi2Status)enter_event_mode(instance);
}

fmi2Status fmi2NewDiscreteStates(void *handle, fmi2EventInfo *info) {
    ENTER_ME(EVENT);
    double next = update_discrete_states(instance);
    *info = (fmi2EventInfo){
        .terminateSimulation = instance->now.wants_to_end,
        .nextEventTimeDefined = next < INFINITY,
        .nextEventTime = next < INFINITY ? next : 0,
    };
    return fmi2OK;
}

fmi2Status fmi2EnterContinuousTimeMode(void *handle) {
    ENTER_ME(EVENT);
    return (fmi2Status)leave_event_mode(instance, CONTINUOUS);
}

fmi2Status fmi2CompletedIntegratorStep(void *handle, int no_rollback, int *event, int *terminate) {
    ENTER_ME(CONTINUOUS);
    Status status = complete_step(instance, no_rollback);
    *event = false;
    *terminate = instance->now.wants_to_end;
    return (fmi2Status)status;
}

fmi2Status fmi2SetTime(void *handle, double time) {
    ENTER_ME(EVENT | CONTINUOUS);
    return (fmi2Status)set_time(instance, time);
}

fmi2Status fmi2SetContinuousStates(void *handle, const double vector[], size_t length) {
    ENTER_ME(CONTINUOUS);
    return (fmi2Status)set_states(instance, vector, length);
}

fmi2Status fmi2GetContinuousStates(void *handle, double vector[], size_t length) {
    ENTER_ME(EVALUABLE);
    return (fmi2Status)get_vector(instance, STATES, vector, length);
}

fmi2Status fmi2GetDerivatives(void *handle, double vector[], size_t length) {
    ENTER_ME(EVALUABLE);
    return (fmi2Status)get_vector(instance, RATES, vector, length);
}

fmi2Status fmi2GetEventIndicators(void *handle, double vector[], size_t length) {
    ENTER_ME(EVALUABLE);
    return (fmi2Status)get_vector(instance, INDICATORS, vector, length);
}

fmi2Status fmi2GetNominalsOfContinuousStates(void *handle, double vector[], size_t length) {
    ENTER_ME(EVALUABLE | INSTANTIATED);
    return (fmi2Status)get_nominals(instance, vector, length);
}

#pragma GCC diagnostic ignored "-Wunused-parameter"
#define REFERENCES const unsigned references[], size_t count
UNSUPPORTED(fmi2CancelStep)
UNSUPPORTED(fmi2GetStatus, const fmi2StatusKind kind, fmi2Status *value)
UNSUPPORTED(fmi2GetIntegerStatus, const fmi2StatusKind kind, int *value)
UNSUPPORTED(fmi2GetStringStatus, const fmi2StatusKind kind, fmi2String *value)
UNSUPPORTED(fmi2SetRealInputDerivatives, REFERENCES, const int orders[], const double values[])
UNSUPPORTED(fmi2GetRealOutputDerivatives, REFERENCES, const int orders[], double values[])
UNSUPPORTED(fmi2GetDirectionalDerivative, REFERENCES, const unsigned knowns[], size_t known_count,
            const double seed[], double result[])
