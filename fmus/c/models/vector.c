#include "model.h"

static void start(Values *v) {
    for (size_t i = 0; i < v->n; i++) v->x[i] = v->x0;
}

static void equations(Values *v) {
    for (size_t i = 0; i < v->n; i++) {
        v->der_x[i] = v->rates[i] * (v->u[i] - v->x[i]);
        v->table[i] = v->x[i];
        v->table[v->n + i] = 10 * v->x[i];
    }
}

static double time_scale(const Values *v) {
    double fastest = 0;
    for (size_t i = 0; i < v->n; i++) fastest = fmax(fastest, v->rates[i]);
    return 1 / fastest;
}

static const Model model = {.initialize = start, .calculate = equations, .time_scale = time_scale};
