#include "lag.h"

static Status burn(Instance *instance, Values *v, Occasion occasion, double *end) {
    (void)instance, (void)end;
    if (occasion != STEPPING && occasion != COMPLETING) return OK;
    volatile double waste = 1; /* volatile, or the compiler drops the loop */
    for (int32_t i = 0; i < v->work; i++) waste = 0.5 * waste + 1;
    return OK;
}

static const Model model = {
    .initialize = lag_initialize,
    .calculate = lag_calculate,
    .time_scale = lag_time_scale,
    .intervene = burn,
};
