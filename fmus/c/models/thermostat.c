#include "dead_band.h"

static void start(Values *v) { v->on = false; }

static void equations(Values *v) {
    v->heat_flow = v->on ? v->power : 0;
    v->margin = margin(v);
}

static void update(Values *v) { switch_if_due(v); }

static const Model model = {.initialize = start, .calculate = equations, .update = update};
