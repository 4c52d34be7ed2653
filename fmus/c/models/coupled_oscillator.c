#include "model.h"

static void start(Values *v) {
    v->x = v->x0;
    v->v = v->v0;
}

static void equations(Values *v) {
    v->force = v->kc * (v->x - v->x_other);
    v->der_x = v->v;
    v->der_v = (-v->force - v->k * v->x) / v->m;
}

static double time_scale(const Values *v) { return sqrt(v->m / (v->k + v->kc)); }

static const Model model = {.initialize = start, .calculate = equations, .time_scale = time_scale};
