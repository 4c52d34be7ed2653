/* Creating, initializing, resetting and freeing an instance. */
#pragma once

#include "instance.h"

#ifdef _WIN32
#include <process.h>
#define set_environment(name, value) _putenv_s(name, value)
#else
#include <unistd.h>
#define set_environment(name, value) setenv(name, value, 1)
#endif

static void reset(Instance *instance) {
    instance->now = (Snapshot){.values = START, .mode = INSTANTIATED};
    instance->experiment_set = false;
    instance->first_step_size = 0;
    instance->stop_time = INFINITY;
    instance->promised_time = -INFINITY;
}

static bool read_capabilities(Capabilities *can, const char *folder) {
    char path[4200];
    snprintf(path, sizeof path, "%scapabilities.txt", folder);
    FILE *file = fopen(path, "r");
    if (!file) return false;
    int count = fscanf(file, "%255s %d %d %d %d %d %d", can->token, &can->co_simulation,
                       &can->model_exchange, &can->saves_state, &can->serializes,
                       &can->variable_step, &can->once_per_process);
    fclose(file);
    return count == 7;
}

/* Copies of the library share no statics, but they do share the environment.
   A child process inherits it too, so the claim holds the process's id. */
static void claim_process(const Capabilities *can, bool claimed) {
    char name[2 * MAX_TEXT], process[32];
    snprintf(name, sizeof name, "TEST_FMU_%s", can->token);
    snprintf(process, sizeof process, "%ld", (long)getpid());
    const char *owner = getenv(name);
    if (claimed && owner && !strcmp(owner, process)) {
        fputs("Illegal second instance of a once-per-process FMU\n", stderr);
        abort();
    }
    set_environment(name, claimed ? process : "");
}

/* `draft` holds the importer's choices. `resources` ends with a separator. */
static Instance *instantiate(Instance draft, const char *name, const char *token,
                             const char *resources) {
    abort_if_corrupt(draft.call);
    snprintf(draft.name, sizeof draft.name, "%s", name ? name : "");
    reset(&draft);
    if (!draft.name[0])
        refuse(&draft, "the instance has no name");
    else if (!resources || !read_capabilities(&draft.can, resources))
        refuse(&draft, "no resources at '%s'", resources ? resources : "");
    else if (!token || strcmp(token, draft.can.token))
        refuse(&draft, "the token is not that of the model description");
    else if (!(draft.co_simulation ? draft.can.co_simulation : draft.can.model_exchange))
        refuse(&draft, "the FMU does not declare this interface");
    if (draft.now.mode == FAILED) return NULL;

    Instance *instance = malloc(sizeof draft);
    if (!instance) return NULL;
    if (draft.can.once_per_process) claim_process(&draft.can, true);
    *instance = draft;
    return instance;
}

static void free_instance(Instance *instance) {
    abort_if_corrupt("FreeInstance");
    if (instance && instance->can.once_per_process) claim_process(&instance->can, false);
    free(instance);
}

static void set_experiment(Instance *instance, double start, bool has_stop, double stop) {
    instance->now.values.time = instance->now.earliest_time = start;
    instance->stop_time = has_stop ? stop : INFINITY;
    instance->experiment_set = true;
}

static void solve_initial_values(Values *values) {
    if (model.initialize) model.initialize(values);
    if (model.update) model.update(values);
    calculate(values);
}

static Status exit_initialization(Instance *instance) {
    solve_initial_values(&instance->now.values);
    instance->now.mode = instance->co_simulation && !instance->event_mode_used ? STEP : EVENT;
    return intervene(instance, INITIALIZING, &instance->now.values.time);
}
