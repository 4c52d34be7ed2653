#include "model.h"

static void start(Values *v) {
    v->x = v->x0;
    v->v = v->v0;
}

static void equations(Values *v) {
    v->der_x = v->v;
    v->der_v = (v->f - v->k * v->x) / v->m;
}

static double time_scale(const Values *v) { return sqrt(v->m / v->k); }

static const Model model = {.initialize = start, .calculate = equations, .time_scale = time_scale};
