#include "lag.h"

static const Model model = {
    .initialize = lag_initialize,
    .calculate = lag_calculate,
    .time_scale = lag_time_scale,
};
