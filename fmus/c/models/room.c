#include "dead_band.h"

static void start(Values *v) {
    v->temperature = v->start_temperature;
    v->on = v->jumped = false;
    v->switches = 0;
}

static void equations(Values *v) {
    double air = v->jumped ? v->air_after : v->air_before;
    double loss = v->conductance * (v->temperature - air);
    v->der_temperature = ((v->on ? v->power : 0) - loss) / v->capacity;
    v->margin = margin(v);
}

static void update(Values *v) {
    v->switches += switch_if_due(v);
    if (v->time >= v->jump_time - 1e-12 * fabs(v->jump_time)) v->jumped = true;
}

static double jump_time(const Values *v) { return v->jumped ? INFINITY : v->jump_time; }

static double time_scale(const Values *v) { return v->capacity / v->conductance; }

static const Model model = {
    .initialize = start,
    .calculate = equations,
    .update = update,
    .next_event = jump_time,
    .time_scale = time_scale,
};
