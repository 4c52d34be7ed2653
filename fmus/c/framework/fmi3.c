/* The FMI 3 functions. */
#include "fmi3Functions.h"

typedef fmi3Status FmiStatus;
typedef fmi3Byte FmiByte;
#define GET_STATE fmi3GetFMUState
#define SET_STATE fmi3SetFMUState
#define FREE_STATE fmi3FreeFMUState
#define STATE_SIZE fmi3SerializedFMUStateSize
#define SERIALIZE_STATE fmi3SerializeFMUState
#define DESERIALIZE_STATE fmi3DeserializeFMUState

#include "access.h"
#include "co_simulation.h"
#include "model_exchange.h"
#include "snapshots.h"

static void log_text(Instance *instance, Status status, const char *text) {
    fmi3LogMessageCallback logger = (fmi3LogMessageCallback)instance->logger;
    if (logger) logger(instance->environment, (fmi3Status)status, "logAll", text);
}

void say(Instance *instance, Status status, const char *format, double number) {
    char text[1024];
    snprintf(text, sizeof text, format, number);
    log_text(instance, status, text);
}

const char *fmi3GetVersion(void) { return fmi3Version; }

void *fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources,
                                   bool visible, bool logging, void *environment,
                                   fmi3LogMessageCallback logger) {
    (void)visible, (void)logging;
    Instance draft = {
        .call = __func__,
        .environment = environment,
        .logger = (void (*)(void))logger,
    };
    return instantiate(draft, name, token, resources);
}

void *fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources,
                                  bool visible, bool logging, bool event_mode_used,
                                  bool early_return_allowed, const unsigned intermediates[],
                                  size_t intermediate_count, void *environment,
                                  fmi3LogMessageCallback logger,
                                  fmi3IntermediateUpdateCallback intermediate_update) {
    (void)visible, (void)logging;
    (void)intermediates, (void)intermediate_count, (void)intermediate_update;
    Instance draft = {
        .call = __func__,
        .co_simulation = true,
        .event_mode_used = event_mode_used,
        .early_return_allowed = early_return_allowed,
        .environment = environment,
        .logger = (void (*)(void))logger,
    };
    return instantiate(draft, name, token, resources);
}

void fmi3FreeInstance(void *handle) { free_instance(handle); }

fmi3Status fmi3SetDebugLogging(void *handle, bool on, size_t count, const fmi3String categories[]) {
    (void)on, (void)count, (void)categories;
    ENTER(ANY_MODE);
    return fmi3OK;
}

fmi3Status fmi3EnterConfigurationMode(void *handle) {
    ENTER(INSTANTIATED);
    bool has_structure = false;
    for (size_t i = 0; i < VARIABLE_COUNT; i++) has_structure |= VARIABLES[i].role == STRUCTURAL;
    REQUIRE(has_structure, "the FMU has no structural parameter");
    instance->now.mode = CONFIGURATION;
    return fmi3OK;
}

fmi3Status fmi3ExitConfigurationMode(void *handle) {
    ENTER(CONFIGURATION);
    instance->now.mode = INSTANTIATED;
    return fmi3OK;
}

fmi3Status fmi3EnterInitializationMode(void *handle, bool has_tolerance, double tolerance,
                                       double start, bool has_stop, double stop) {
    (void)has_tolerance, (void)tolerance;
    ENTER(INSTANTIATED);
    set_experiment(instance, start, has_stop, stop);
    instance->now.mode = INITIALIZATION;
    return fmi3OK;
}

fmi3Status fmi3ExitInitializationMode(void *handle) {
    ENTER(INITIALIZATION);
    return (fmi3Status)exit_initialization(instance);
}

fmi3Status fmi3Terminate(void *handle) {
    ENTER(EVENT | CONTINUOUS | STEP);
    instance->now.mode = TERMINATED;
    return fmi3OK;
}

fmi3Status fmi3Reset(void *handle) {
    ENTER(ANY_MODE);
    reset(instance);
    return fmi3OK;
}

#define REFERENCES const unsigned references[], size_t count
#define ACCESSORS(Name, type) \
    fmi3Status fmi3Get##Name(void *handle, REFERENCES, fmi3##Name values[], size_t value_count) { \
        ENTER(READABLE); \
        return (fmi3Status)get_values(instance, type, references, count, values, value_count, \
                                      sizeof *values); \
    } \
    fmi3Status fmi3Set##Name(void *handle, REFERENCES, const fmi3##Name values[], \
                             size_t value_count) { \
        ENTER(WRITABLE); \
        return (fmi3Status)set_values(instance, type, references, count, values, value_count, \
                                      sizeof *values); \
    }

ACCESSORS(Float32, FLOAT32)
ACCESSORS(Float64, FLOAT64)
ACCESSORS(Int8, INT8)
ACCESSORS(UInt8, UINT8)
ACCESSORS(Int16, INT16)
ACCESSORS(UInt16, UINT16)
ACCESSORS(Int32, INT32)
ACCESSORS(UInt32, UINT32)
ACCESSORS(Int64, INT64)
ACCESSORS(UInt64, UINT64)
ACCESSORS(Boolean, BOOLEAN)
ACCESSORS(String, STRING)

fmi3Status fmi3DoStep(void *handle, double time, double size, bool no_rollback, bool *event,
                      bool *terminate, bool *early, double *reached) {
    ENTER_CS(STEP);
    StepEnd end = {0};
    Status status = do_step(instance, time, size, no_rollback, &end);
    *event = end.event_pending;
    *terminate = status == WANTS_TO_END;
    *early = end.early;
    *reached = instance->now.values.time;
    return *terminate ? fmi3OK : (fmi3Status)status;
}

fmi3Status fmi3EnterEventMode(void *handle) {
    ENTER(CONTINUOUS | STEP);
    REQUIRE(!instance->co_simulation || instance->event_mode_used, "without eventModeUsed");
    return (fmi3Status)enter_event_mode(instance);
}

fmi3Status fmi3UpdateDiscreteStates(void *handle, bool *again, bool *terminate,
                                    bool *nominals_changed, bool *states_changed,
                                    bool *has_next_event, double *next_event_time) {
    ENTER(EVENT);
    double next = update_discrete_states(instance);
    *again = *nominals_changed = *states_changed = false;
    *terminate = instance->now.wants_to_end;
    *has_next_event = next < INFINITY;
    *next_event_time = next < INFINITY ? next : 0;
    return fmi3OK;
}

fmi3Status fmi3EnterStepMode(void *handle) {
    ENTER_CS(EVENT);
    return (fmi3Status)leave_event_mode(instance, STEP);
}

fmi3Status fmi3EnterContinuousTimeMode(void *handle) {
    ENTER_ME(EVENT);
    return (fmi3Status)leave_event_mode(instance, CONTINUOUS);
}

fmi3Status fmi3CompletedIntegratorStep(void *handle, bool no_rollback, bool *event,
                                       bool *terminate) {
    ENTER_ME(CONTINUOUS);
    Status status = complete_step(instance, no_rollback);
    *event = false;
    *terminate = instance->now.wants_to_end;
    return (fmi3Status)status;
}

fmi3Status fmi3SetTime(void *handle, double time) {
    ENTER_ME(CONTINUOUS);
    return (fmi3Status)set_time(instance, time);
}

fmi3Status fmi3SetContinuousStates(void *handle, const double vector[], size_t length) {
    ENTER_ME(CONTINUOUS);
    return (fmi3Status)set_states(instance, vector, length);
}

fmi3Status fmi3GetContinuousStates(void *handle, double vector[], size_t length) {
    ENTER_ME(EVALUABLE);
    return (fmi3Status)get_vector(instance, STATES, vector, length);
}

fmi3Status fmi3GetContinuousStateDerivatives(void *handle, double vector[], size_t length) {
    ENTER_ME(EVALUABLE);
    return (fmi3Status)get_vector(instance, RATES, vector, length);
}

fmi3Status fmi3GetEventIndicators(void *handle, double vector[], size_t length) {
    ENTER_ME(EVALUABLE);
    return (fmi3Status)get_vector(instance, INDICATORS, vector, length);
}

fmi3Status fmi3GetNominalsOfContinuousStates(void *handle, double vector[], size_t length) {
    ENTER_ME(EVALUABLE | INSTANTIATED);
    return (fmi3Status)get_nominals(instance, vector, length);
}

fmi3Status fmi3GetNumberOfContinuousStates(void *handle, size_t *count) {
    ENTER_ME(ANY_MODE);
    *count = gather(&instance->now.values, STATES, NULL);
    return fmi3OK;
}

fmi3Status fmi3GetNumberOfEventIndicators(void *handle, size_t *count) {
    ENTER_ME(ANY_MODE);
    *count = gather(&instance->now.values, INDICATORS, NULL);
    return fmi3OK;
}

#pragma GCC diagnostic ignored "-Wunused-parameter"

void *fmi3InstantiateScheduledExecution(fmi3String name, fmi3String token, fmi3String resources,
                                        bool visible, bool logging, void *environment,
                                        fmi3LogMessageCallback logger,
                                        fmi3ClockUpdateCallback update,
                                        fmi3LockPreemptionCallback lock,
                                        fmi3UnlockPreemptionCallback unlock) {
    return NULL;
}

#define SENSITIVITY \
    REFERENCES, const unsigned knowns[], size_t known_count, const double seed[], \
        size_t seed_count, double result[], size_t result_count
UNSUPPORTED(fmi3GetDirectionalDerivative, SENSITIVITY)
UNSUPPORTED(fmi3GetAdjointDerivative, SENSITIVITY)
UNSUPPORTED(fmi3GetOutputDerivatives, REFERENCES, const int32_t orders[], double values[], size_t n)
UNSUPPORTED(fmi3GetBinary, REFERENCES, size_t sizes[], fmi3Binary values[], size_t n)
UNSUPPORTED(fmi3SetBinary, REFERENCES, const size_t sizes[], const fmi3Binary values[], size_t n)
UNSUPPORTED(fmi3GetClock, REFERENCES, fmi3Clock values[])
UNSUPPORTED(fmi3SetClock, REFERENCES, const fmi3Clock values[])
UNSUPPORTED(fmi3GetIntervalDecimal, REFERENCES, double values[], fmi3IntervalQualifier kinds[])
UNSUPPORTED(fmi3GetIntervalFraction, REFERENCES, uint64_t counters[], uint64_t resolutions[],
            fmi3IntervalQualifier kinds[])
UNSUPPORTED(fmi3SetIntervalDecimal, REFERENCES, const double values[])
UNSUPPORTED(fmi3SetIntervalFraction, REFERENCES, const uint64_t counters[],
            const uint64_t resolutions[])
UNSUPPORTED(fmi3GetShiftDecimal, REFERENCES, double values[])
UNSUPPORTED(fmi3GetShiftFraction, REFERENCES, uint64_t counters[], uint64_t resolutions[])
UNSUPPORTED(fmi3SetShiftDecimal, REFERENCES, const double values[])
UNSUPPORTED(fmi3SetShiftFraction, REFERENCES, const uint64_t counters[],
            const uint64_t resolutions[])
UNSUPPORTED(fmi3GetNumberOfVariableDependencies, unsigned reference, size_t *count)
UNSUPPORTED(fmi3GetVariableDependencies, unsigned reference, size_t elements[], unsigned knowns[],
            size_t known_elements[], fmi3DependencyKind kinds[], size_t count)
UNSUPPORTED(fmi3EvaluateDiscreteStates)
UNSUPPORTED(fmi3ActivateModelPartition, unsigned clock, double time)
