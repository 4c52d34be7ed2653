/* The first-order lag that several models build on. */
#pragma once

#include "model.h"

static void lag_initialize(Values *v) { v->x = v->x0; }

static void lag_calculate(Values *v) {
    v->der_x = (v->u - v->x) / v->tau;
    v->y = v->x;
}

static double lag_time_scale(const Values *v) { return v->tau; }
