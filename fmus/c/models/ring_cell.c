#include "model.h"

static void start(Values *v) { v->y = v->x0; }

static void euler_step(Values *v, double size) { v->y += size * (v->u - v->y) / v->tau; }

static const Model model = {.initialize = start, .step = euler_step};
