/* An FMI 2 Co-Simulation host with no Python in its process. Variables are value references.

   host MODE LIBRARY GUID RESOURCES_URI STEP STEPS OUTPUT,OUTPUT,... [TIME:INPUT=VALUE ...]

   An input is held from its time on; give the changes in order. A row is a label, the time and
   the outputs. MODE is one of:
     run       a row after every step
     time      the seconds that one set + doStep + get takes, then the last row
     exercise  the same run beside a second instance, from a saved and a serialized state, and
               after a reset */

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "fmi2FunctionTypes.h"

#ifdef _WIN32
#include <windows.h>
#define open_library(path) (void *)LoadLibraryA(path)
#define find_function(library, name) (void *)GetProcAddress(library, name)
#define close_library(library) FreeLibrary(library)
#define why_not_loaded() "LoadLibrary failed"
#else
#include <dlfcn.h>
#define open_library(path) dlopen(path, RTLD_NOW | RTLD_LOCAL)
#define find_function dlsym
#define close_library dlclose
#define why_not_loaded dlerror
#endif

#define FUNCTIONS(X)                                                                          \
    X(Instantiate) X(FreeInstance) X(SetupExperiment) X(EnterInitializationMode)              \
    X(ExitInitializationMode) X(Terminate) X(Reset) X(SetReal) X(GetReal) X(DoStep)           \
    X(GetFMUstate) X(SetFMUstate) X(FreeFMUstate) X(SerializedFMUstateSize)                   \
    X(SerializeFMUstate) X(DeSerializeFMUstate)
#define DECLARE(name) static fmi2##name##TYPE *name;
#define LOAD(name) \
    if (!(name = (fmi2##name##TYPE *)find_function(library, "fmi2" #name))) fail("No function fmi2" #name, "");
#define CALL(name, ...) \
    do { if (name(__VA_ARGS__) > fmi2Warning) fail("fmi2" #name " failed", ""); } while (0)

FUNCTIONS(DECLARE)

enum { MOST = 1024 };

static struct { double time, value; size_t input; } changes[MOST];
static fmi2ValueReference inputs[MOST], outputs[MOST];
static size_t change_count, output_count;
static double step_size, results[MOST];
static long step_count;
static const char *guid, *resources;

static void fail(const char *what, const char *detail) {
    fprintf(stderr, "%s%s\n", what, detail);
    exit(1);
}

static void log_message(fmi2ComponentEnvironment environment, fmi2String name, fmi2Status status,
                        fmi2String category, fmi2String format, ...) {
    (void)environment, (void)category;
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "%s, status %d: ", name, (int)status);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
}

static void read_outputs(char *list) {
    for (char *item = strtok(list, ","); item; item = strtok(NULL, ",")) {
        if (output_count == MOST || sscanf(item, "%u", &outputs[output_count++]) != 1) {
            fail("Cannot take the output ", item);
        }
    }
}

static void read_changes(int count, char **texts) {
    for (size_t known = 0; count--; texts++, change_count++) {
        fmi2ValueReference reference;
        double time, value;
        if (change_count == MOST || sscanf(*texts, "%lf:%u=%lf", &time, &reference, &value) != 3) {
            fail("Cannot take the change ", *texts);
        }
        size_t input = 0;
        while (input < known && inputs[input] != reference) input++;
        if (input == known) inputs[known++] = reference;
        changes[change_count].time = time;
        changes[change_count].value = value;
        changes[change_count].input = input;
    }
}

/* Inputs are numbered as they first appear, so those that are due come first. */
static void set_inputs(fmi2Component instance, double time, double scale) {
    static double values[MOST];
    size_t due = 0;
    for (size_t at = 0; at < change_count && changes[at].time <= time + 1e-9 * step_size; at++) {
        values[changes[at].input] = scale * changes[at].value;
        if (changes[at].input == due) due++;
    }
    CALL(SetReal, instance, inputs, due, values);
}

static fmi2Component instantiate(const char *name) {
    static const fmi2CallbackFunctions callbacks = {log_message, calloc, free, NULL, NULL};
    fmi2Component instance = Instantiate(name, fmi2CoSimulation, guid, resources, &callbacks, false, false);
    if (!instance) fail("fmi2Instantiate failed", "");
    return instance;
}

static void initialize(fmi2Component instance) {
    CALL(SetupExperiment, instance, false, 0.0, 0.0, false, 0.0);
    CALL(EnterInitializationMode, instance);
    set_inputs(instance, 0.0, 1.0);
    CALL(ExitInitializationMode, instance);
}

static void step(fmi2Component instance, long index, double scale) {
    set_inputs(instance, (double)index * step_size, scale);
    CALL(DoStep, instance, (double)index * step_size, step_size, false);
    CALL(GetReal, instance, outputs, output_count, results);
}

static void print_row(const char *label, long steps_done) {
    printf("%s %.17g", label, (double)steps_done * step_size);
    for (size_t index = 0; index < output_count; index++) printf(" %.17g", results[index]);
    putchar('\n');
}

static void run(fmi2Component instance, const char *label, long from, long to, double scale) {
    for (long index = from; index < to; index++) {
        step(instance, index, scale);
        print_row(label, index + 1);
    }
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static void time_steps(fmi2Component instance) {
    double start = now();
    for (long index = 0; index < step_count; index++) step(instance, index, 1.0);
    printf("seconds %.17g\n", (now() - start) / (double)step_count);
    print_row("last", step_count);
}

static void exercise(fmi2Component first) {
    fmi2Component second = instantiate("second");
    fmi2FMUstate saved = NULL, copy = NULL;
    long half = step_count / 2;
    size_t size;
    initialize(second);
    for (long index = 0; index < step_count; index++) {
        if (index == half) CALL(GetFMUstate, first, &saved);
        run(first, "first", index, index + 1, 1.0);
        run(second, "halved", index, index + 1, 0.5);
    }
    CALL(SetFMUstate, first, saved);
    run(first, "restored", half, step_count, 1.0);

    CALL(SerializedFMUstateSize, first, saved, &size);
    fmi2Byte *bytes = malloc(size);
    if (!bytes) fail("Out of memory", "");
    CALL(SerializeFMUstate, first, saved, bytes, size);
    CALL(FreeFMUstate, first, &saved);
    /* The reset wipes the first instance, so a state that still points into it would show. */
    CALL(Reset, first);
    CALL(DeSerializeFMUstate, second, bytes, size, &copy);
    free(bytes);
    CALL(SetFMUstate, second, copy);
    CALL(FreeFMUstate, second, &copy);
    run(second, "deserialized", half, step_count, 1.0);
    CALL(Terminate, second);
    FreeInstance(second);

    initialize(first);
    run(first, "reset", 0, step_count, 1.0);
}

int main(int count, char **arguments) {
    if (count < 8) fail("Usage: host run|time|exercise LIBRARY GUID RESOURCES_URI STEP STEPS OUTPUTS ", "[CHANGES]");
    const char *mode = arguments[1];
    guid = arguments[3];
    resources = arguments[4];
    step_size = atof(arguments[5]);
    step_count = atol(arguments[6]);
    if (!(step_size > 0.0) || step_count < 1) fail("STEP and STEPS must be positive", "");
    read_outputs(arguments[7]);
    read_changes(count - 8, arguments + 8);
    void *library = open_library(arguments[2]);
    if (!library) fail("Cannot load the library: ", why_not_loaded());
    FUNCTIONS(LOAD)

    fmi2Component instance = instantiate("first");
    initialize(instance);
    if (!strcmp(mode, "run")) run(instance, "run", 0, step_count, 1.0);
    else if (!strcmp(mode, "time")) time_steps(instance);
    else if (!strcmp(mode, "exercise")) exercise(instance);
    else fail("No such mode: ", mode);
    CALL(Terminate, instance);
    FreeInstance(instance);
    fflush(stdout); /* an FMU that embeds Python may abort as it unloads */
    close_library(library);
    return 0;
}
