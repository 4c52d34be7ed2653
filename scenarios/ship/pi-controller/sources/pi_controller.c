/* A PI controller for a cooler, as an FMI 2 Co-Simulation FMU that can save its state.
 *
 *     demand = gain (temperature - setpoint) + integral, limited to 0..1
 *     integral_time d(integral)/dt = demand - integral
 *
 * Between the limits that is the usual integral. At a limit it cannot wind up.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"

/* The value references. An instance and a saved state are each one array of the stored values. */
enum { TEMPERATURE, SETPOINT, GAIN, INTEGRAL_TIME, INTEGRAL, STORED, DEMAND = STORED };
static const double START[STORED] = {12.0, 12.0, 0.1, 600.0, 0.0};

static double proportional(const double *v) { return v[GAIN] * (v[TEMPERATURE] - v[SETPOINT]); }

static double demand(const double *v) { return fmin(fmax(proportional(v) + v[INTEGRAL], 0), 1); }

/* Exact for held inputs: the integral ramps until the demand meets a limit, and then lags. */
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real t, fmi2Real step, fmi2Boolean never_returns) {
    double *v = c, p = proportional(v), left = step / v[INTEGRAL_TIME];
    if (p == 0.0) return fmi2OK;
    double ramp = fmin(fmax(((p > 0.0) - p - v[INTEGRAL]) / p, 0.0), left);
    v[INTEGRAL] += p * ramp;
    v[INTEGRAL] -= ((p > 0.0) - v[INTEGRAL]) * expm1(ramp - left);
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference r[], size_t n, fmi2Real x[]) {
    const double *v = c;
    for (size_t i = 0; i < n; i++) {
        if (r[i] > DEMAND) return fmi2Error;
        x[i] = r[i] == DEMAND ? demand(v) : v[r[i]];
    }
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference r[], size_t n,
                       const fmi2Real x[]) {
    double *v = c;
    for (size_t i = 0; i < n; i++) {
        if (r[i] >= STORED || (r[i] == INTEGRAL && (x[i] < 0.0 || x[i] > 1.0))) return fmi2Error;
        v[r[i]] = x[i];
    }
    return fmi2OK;
}

/* Copy the stored values to a state, which is made first if there is none. */
static fmi2Status copy(void **state, const void *values) {
    if (!*state && !(*state = malloc(sizeof START))) return fmi2Error;
    memcpy(*state, values, sizeof START);
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                              fmi2Boolean logs) {
    fmi2Component c = NULL;
    if (type == fmi2CoSimulation && !strcmp(guid, "cosim-pi-controller-1")) copy(&c, START);
    return c;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }
fmi2Status fmi2Reset(fmi2Component c) { return copy(&c, START); }
fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) { return copy(state, c); }
fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) { return copy(&c, state); }

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    free(*state);
    *state = NULL;
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) {
    *size = sizeof START;
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t n) {
    void *target = bytes;
    return n == sizeof START ? copy(&target, state) : fmi2Error;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t n,
                                   fmi2FMUstate *state) {
    return n == sizeof START ? copy(state, bytes) : fmi2Error;
}

/* The rest of the interface has nothing to do here. */

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

#define ANSWER(status, name, ...) fmi2Status name(__VA_ARGS__) { return status; }
#define C fmi2Component c
#define REFERENCES const fmi2ValueReference r[], size_t n
#define ONLY_NONE (n ? fmi2Error : fmi2OK)

ANSWER(fmi2OK, fmi2SetDebugLogging, C, fmi2Boolean on, size_t n, const fmi2String categories[])
ANSWER(fmi2OK, fmi2SetupExperiment, C, fmi2Boolean has_tolerance, fmi2Real tolerance,
       fmi2Real start, fmi2Boolean has_stop, fmi2Real stop)
ANSWER(fmi2OK, fmi2EnterInitializationMode, C)
ANSWER(fmi2OK, fmi2ExitInitializationMode, C)
ANSWER(fmi2OK, fmi2Terminate, C)
ANSWER(ONLY_NONE, fmi2GetInteger, C, REFERENCES, fmi2Integer x[])
ANSWER(ONLY_NONE, fmi2GetBoolean, C, REFERENCES, fmi2Boolean x[])
ANSWER(ONLY_NONE, fmi2GetString, C, REFERENCES, fmi2String x[])
ANSWER(ONLY_NONE, fmi2SetInteger, C, REFERENCES, const fmi2Integer x[])
ANSWER(ONLY_NONE, fmi2SetBoolean, C, REFERENCES, const fmi2Boolean x[])
ANSWER(ONLY_NONE, fmi2SetString, C, REFERENCES, const fmi2String x[])
ANSWER(fmi2Error, fmi2GetDirectionalDerivative, C, REFERENCES, const fmi2ValueReference known[],
       size_t m, const fmi2Real seed[], fmi2Real x[])
ANSWER(fmi2Error, fmi2SetRealInputDerivatives, C, REFERENCES, const fmi2Integer order[],
       const fmi2Real x[])
ANSWER(fmi2Error, fmi2GetRealOutputDerivatives, C, REFERENCES, const fmi2Integer order[],
       fmi2Real x[])
ANSWER(fmi2Error, fmi2CancelStep, C)
ANSWER(fmi2Discard, fmi2GetStatus, C, const fmi2StatusKind kind, fmi2Status *x)
ANSWER(fmi2Discard, fmi2GetRealStatus, C, const fmi2StatusKind kind, fmi2Real *x)
ANSWER(fmi2Discard, fmi2GetIntegerStatus, C, const fmi2StatusKind kind, fmi2Integer *x)
ANSWER(fmi2Discard, fmi2GetBooleanStatus, C, const fmi2StatusKind kind, fmi2Boolean *x)
ANSWER(fmi2Discard, fmi2GetStringStatus, C, const fmi2StatusKind kind, fmi2String *x)
